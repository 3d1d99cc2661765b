// A lab with one established session, and the faults that several suites cause.
#pragma once

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include <gtpgw/client.hpp>

#include "tests/harness/lab.hpp"

namespace gtpgw::test {

using testing::HasSubstr;
using testing::Not;

/// What a session has counted after this many of Lab::carries().
inline Counters round_trips(std::uint64_t count) {
    return {{"uplink.packets", count},
            {"uplink.bytes", 100 * count},
            {"downlink.packets", count},
            {"downlink.bytes", 100 * count}};
}

class LabTest : public NetworkTest {
protected:
    static constexpr const char* attach = "attach --access access --core core --max-sessions 1024";

    void SetUp() override {
        GTPGW_NEED_SANDBOX();
        lab.emplace();
    }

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

    void lose_power() const {
        lab->gateway.kill_controller();
        unmount_below(lab->gateway.runtime_root());
        std::filesystem::remove_all(lab->gateway.runtime_root());
        lab->host.ip("link set dev access xdpdrv off\nlink set dev core xdpdrv off");
    }

    void expect_refusal(const Command& arguments, const std::string& cause) const {
        const Result result = lab->gateway.attempt(arguments);
        EXPECT_EQ(result.status, 1) << result;
        EXPECT_THAT(result.err, HasSubstr(cause));
    }

    std::optional<Lab> lab;
    SessionInfo session;
};

}  // namespace gtpgw::test
