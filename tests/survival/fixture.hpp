// A lab with one established session, and ways into its instance's socket, pins and store.
#pragma once

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include <gtpgw/client.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

using testing::HasSubstr;
using testing::Not;

class SurvivalTest : public LabTest {
protected:
    void establish() {
        lab->attach();
        session = lab->add_session();
        ASSERT_TRUE(lab->carries(session));
    }

    [[nodiscard]] std::filesystem::path runtime() const {
        return lab->gateway.runtime_root() / lab->gateway.instance();
    }
    [[nodiscard]] std::filesystem::path pins() const { return runtime() / "pins"; }
    [[nodiscard]] std::filesystem::path store() const {
        return lab->gateway.state_root() / lab->gateway.instance() / "state.db";
    }
    [[nodiscard]] Client connect() const { return Client::at_socket(runtime() / "control.sock"); }

    /// Waits until a controller that has been started is attached.
    [[nodiscard]] bool serves() const {
        return eventually(
            [&] {
                try {
                    return connect().status().attached;
                } catch (const Error&) {
                    return false;
                }
            },
            6 * patience);
    }

    [[nodiscard]] Counters traffic_totals() const {
        Counters all = lab->gateway.counters();
        std::erase_if(all, [](const auto& counter) { return counter.first.starts_with("other."); });
        return all;
    }

    [[nodiscard]] unsigned map_id(const std::string& name) const {
        return nlohmann::json::parse(run({"bpftool", "-j", "map", "show", "pinned", pins() / name})).at("id");
    }

    SessionInfo session;
};

}  // namespace gtpgw::test
