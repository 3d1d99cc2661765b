// A gateway instance, driven through gtpctl.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include <gtest/gtest.h>
#include <nlohmann/json_fwd.hpp>

#include "tests/harness/namespace.hpp"
#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {

/// Counters by dotted name, such as `uplink.bytes`, `drops.no_route` or `other.icmp_sent`. Zeros are left out.
using Counters = std::map<std::string, std::uint64_t>;

Counters operator-(Counters after, const Counters& before);
inline Counters one_drop(const std::string& reason) {
    return {{"drops." + reason, 1}};
}

/// The fields of `session add` that packets depend on.
struct SessionInfo {
    std::string id;
    std::uint32_t teid = 0;
    std::uint32_t peer_teid = 0;
    IpAddress local;
    IpAddress peer;
    std::vector<IpPrefix> ue;

    /// The UE's IPv4 address, or an address in its IPv6 prefix. Throws if it has none.
    [[nodiscard]] IpAddress address(Family family) const;
};

/// The gtpctl under test: GTPGW_GTPCTL, or the one of this build.
std::string gtpctl_path();
/// Waits until a started gtpctl has sent its request: it then sleeps with its socket open.
[[nodiscard]] bool awaits_answer(const Process& gtpctl);

/// An instance with a unique name and its own runtime and state folders. It starts out not attached. Destroying it
/// purges it, and shows the controller's log if the test has failed.
class Gateway {
public:
    explicit Gateway(const Namespace& host);
    ~Gateway();
    Gateway(const Gateway&) = delete;
    Gateway& operator=(const Gateway&) = delete;

    /// The whole gtpctl command for these arguments, with the instance and its environment.
    [[nodiscard]] Command command(const Command& arguments) const;
    /// Runs gtpctl, which has to succeed, and returns its standard output.
    std::string run(const Command& arguments) const { return host_.run(command(arguments)); }
    Result attempt(const Command& arguments) const { return host_.attempt(command(arguments)); }
    [[nodiscard]] Process start(const Command& arguments) const { return host_.start(command(arguments)); }
    /// Like run(), with --json. The caller includes <nlohmann/json.hpp>.
    nlohmann::json json(const Command& arguments) const;

    /// Whether gtpctl ends with this status and says these words.
    [[nodiscard]] testing::AssertionResult refuses(const Command& arguments, std::string_view words,
                                                   int status = 1) const {
        return fails_with(attempt(arguments), status, words);
    }

    /// Waits until a started `events` will miss nothing.
    [[nodiscard]] bool is_subscribed(const Process& events) const;

    /// `session add` with these options.
    SessionInfo add_session(const Command& options) const;
    [[nodiscard]] Counters counters() const;
    [[nodiscard]] Counters counters(const SessionInfo& session) const;
    /// The drops that are counted for what `send` sends. Empty if there are none in time.
    [[nodiscard]] Counters drops_of(const std::function<void()>& send) const;
    /// The values of a pinned map, under the field names that bpftool finds in its BTF.
    [[nodiscard]] std::vector<nlohmann::json> pinned(const std::string& map) const;

    /// The controller's process, found without asking it; 0 if none runs.
    [[nodiscard]] int controller() const;
    /// Ends the controller as a crash would, and waits until it is gone.
    void kill_controller() const;
    /// Takes away what a reboot does of the files: the socket and the pins.
    void lose_runtime_folder() const;
    [[nodiscard]] std::string log() const;

    [[nodiscard]] const std::string& instance() const { return instance_; }
    /// GTPGW_RUNTIME_DIR and GTPGW_STATE_DIR. The instance's own folders are inside.
    [[nodiscard]] std::filesystem::path runtime_root() const { return scratch_.path() / "run"; }
    [[nodiscard]] std::filesystem::path state_root() const { return scratch_.path() / "state"; }

private:
    const Namespace& host_;
    std::string instance_ = unique_name("test");
    Scratch scratch_;
};

}  // namespace gtpgw::test
