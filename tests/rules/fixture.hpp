// A session with rules, on the data path tests' gateway.
#pragma once

#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {

using Json = nlohmann::json;

/// Rules 1 and 2, which forward as a plain session does. Each gets the members of `more`.
Json both_ways(const Json& more = Json::object());
/// A tunnel of `rules set` to the lab's peer, which also receives if it is given a TEID.
Json tunnel_json(std::optional<std::uint32_t> teid, std::uint32_t peer_teid, Family outer = Family::ipv4);
/// A counter as `rules show` gives it, with packets of 100 bytes.
Json usage_json(unsigned counter, unsigned uplink, unsigned downlink);
/// A TEID that no other test of this process has.
std::uint32_t unused_teid();

class RulesTest : public DatapathTest {
protected:
    void SetUp() override;

    /// Starts a controller if none runs.
    static void restart() { lab().gateway.run("upgrade"); }
    static Result try_rules(const SessionInfo& owner, const Json& rules);
    void set_rules(const Json& rules) const { try_rules(session, rules).value(); }
    [[nodiscard]] Json shown(const char* member) const;
    /// Whether the counters come to read so.
    [[nodiscard]] testing::AssertionResult has_usage(const std::vector<Json>& expected) const;
    /// The session's elements of the pinned map `uplink` or `downlink`.
    [[nodiscard]] std::vector<Json> entries(const std::string& map) const;

    [[nodiscard]] Ip up(Family family = Family::ipv4) const { return from_ue(session, family); }
    [[nodiscard]] Ip down(Family family = Family::ipv4) const { return to_ue(session, family); }
    void send_message(const Gtp& gtp, const Bytes& payload) const;
    void send_up(const Bytes& packet, std::optional<std::uint8_t> qfi = std::nullopt) const;
    /// Whether the next packet on the access link has this payload, in the tunnel with this TEID of the peer's.
    [[nodiscard]] testing::AssertionResult peer_gets(std::uint32_t teid, const Bytes& payload,
                                                     const TunnelMarks& marks = {}) const;
    /// Sends packets of 100 bytes, and expects each to come out.
    void carry(unsigned uplink, unsigned downlink) const;

    /// Whether the packets that `send` sends, and waits for, get by without the program's full steps.
    [[nodiscard]] static testing::AssertionResult takes_shortcut(const std::function<void()>& send);

    SessionInfo session;
};

}  // namespace gtpgw::test
