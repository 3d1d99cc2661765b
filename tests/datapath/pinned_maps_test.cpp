// The pinned maps, as bpftool shows them to an operator.
#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class PinnedMaps : public DatapathTest {
protected:
    static std::uint64_t total(const std::vector<nlohmann::json>& rows, const char* group, const char* field) {
        std::uint64_t sum = 0;
        for (const auto& row : rows) sum += row.at(group).at(field).get<std::uint64_t>();
        return sum;
    }

    static nlohmann::json entry(const std::string& map, std::uint64_t id) {
        for (const auto& value : lab().gateway.pinned(map)) {
            if (value.at("id") == id) return value;
        }
        throw std::runtime_error(map + " has no entry with id " + std::to_string(id));
    }
};

TEST_F(PinnedMaps, ShowTheTrafficUnderNamedFields) {
    const SessionInfo session = lab().add_session(Family::ipv4, "--qfi 9 --dscp 46");
    for (int i = 0; i < 3; ++i) ASSERT_TRUE(lab().carries_uplink(session));
    for (int i = 0; i < 2; ++i) ASSERT_TRUE(lab().carries_downlink(session));
    lab().access.send_ip(tunnelled(session, pattern(30)));
    ASSERT_TRUE(eventually([] { return lab().gateway.counters().contains("drops.bad_inner_header"); }));

    const auto stats = lab().gateway.pinned("stats");
    EXPECT_EQ(total(stats, "uplink", "packets"), 3U);
    EXPECT_EQ(total(stats, "uplink", "bytes"), 300U);
    EXPECT_EQ(total(stats, "downlink", "packets"), 2U);
    EXPECT_EQ(total(stats, "downlink", "bytes"), 200U);
    EXPECT_EQ(total(stats, "drops", "bad_inner_header"), 1U);
    EXPECT_EQ(total(stats, "drops", "unknown_teid"), 0U);

    const auto uplink = entry("uplink", session.teid);
    EXPECT_EQ(uplink.at("packets"), 3);
    EXPECT_EQ(uplink.at("bytes"), 300);

    const auto downlink = entry("downlink", session.address(Family::ipv4).to_ipv4());
    EXPECT_EQ(downlink.at("packets"), 2);
    EXPECT_EQ(downlink.at("bytes"), 200);
    EXPECT_EQ(downlink.at("qfi"), 9);
    EXPECT_EQ(downlink.at("dscp"), 46);
}

}  // namespace
}  // namespace gtpgw::test
