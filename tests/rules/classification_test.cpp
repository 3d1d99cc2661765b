// Random rules and random packets: the program must choose the rule that a plain reading of the rules does.
#include <random>

#include "tests/rules/fixture.hpp"

namespace gtpgw::test {
namespace {

constexpr std::uint8_t kTcp = 6;
constexpr std::uint8_t kUdp = 17;
constexpr std::uint8_t kEsp = 50;
constexpr std::uint8_t kAh = 51;
constexpr std::uint8_t kSctp = 132;

struct Sample {
    std::optional<unsigned> tunnel;
    std::optional<std::uint8_t> qfi;
    Ip ip;
    std::uint8_t protocol = 0;
    std::uint16_t source_port = 0;  ///< The two are also the halves of the SPI.
    std::uint16_t destination_port = 0;
    bool later_fragment = false;
    bool has_options = false;
    bool is_ip = true;

    [[nodiscard]] Bytes bytes() const {
        if (!is_ip) return Bytes(60, 0x1f);
        Ip header = ip;
        Bytes payload = Bytes(protocol == kAh ? 4 : 0) + be16(source_port) + be16(destination_port) + pattern(20);
        std::uint8_t next = protocol;
        if (ip.family() == Family::ipv4) {
            if (later_fragment) header.fragment = 5;
            if (has_options) header.options = record_route(8);
        } else {
            if (later_fragment) payload = Bytes{std::exchange(next, 44), 0, 0, 40, 0, 0, 0, 1} + payload;
            if (has_options) payload = Bytes{std::exchange(next, 60), 0, 1, 4, 0, 0, 0, 0} + payload;
        }
        return header.carrying(next, payload);
    }
};

bool filter_matches(const Json& filter, const Sample& sample) {
    const auto holds = [&](const char* name, const auto& test) { return !filter.contains(name) || test(filter[name]); };
    const auto has_address = [](const IpAddress& address) {
        return [&](const Json& text) {
            const IpPrefix prefix = IpPrefix::parse(text.get<std::string>());
            return prefix.address.family() == address.family() && prefix.contains(address);
        };
    };
    const auto is_first_of = [&](std::initializer_list<std::uint8_t> protocols) {
        return !sample.later_fragment && std::ranges::count(protocols, sample.protocol) != 0;
    };
    const auto has_port = [&](std::uint16_t port) {
        return [&, port](const Json& range) {
            return is_first_of({kTcp, kUdp, kSctp}) && range["first"] <= port && range["last"] >= port;
        };
    };
    return sample.is_ip && holds("source", has_address(sample.ip.source)) &&
           holds("destination", has_address(sample.ip.destination)) &&
           holds("protocol", [&](const Json& protocol) { return protocol == sample.protocol; }) &&
           holds("source_ports", has_port(sample.source_port)) &&
           holds("destination_ports", has_port(sample.destination_port)) &&
           holds("spi",
                 [&](const Json& spi) {
                     return is_first_of({kEsp, kAh}) && spi == sample.source_port * 65'536 + sample.destination_port;
                 }) &&
           holds("flow_label",
                 [&](const Json& label) {
                     return sample.ip.family() == Family::ipv6 && label == sample.ip.flow_label;
                 }) &&
           ((filter.value("tos", 0U) ^ sample.ip.tos) & filter.value("tos_mask", 0U)) == 0;
}

bool rule_matches(const Json& rule, const Sample& sample) {
    const Json& filters = rule["filters"];
    return rule["from_tunnel"] == (sample.tunnel ? Json(*sample.tunnel) : Json()) &&
           (rule["qfis"].empty() ||
            (sample.qfi && std::count(rule["qfis"].begin(), rule["qfis"].end(), *sample.qfi) != 0)) &&
           (filters.empty() || std::any_of(filters.begin(), filters.end(),
                                           [&](const Json& filter) { return filter_matches(filter, sample); }));
}

/// Values come from small sets, so that filters often match, and often just fail to.
class RuleClassification : public RulesTest {
protected:
    unsigned below(unsigned limit) { return random_() % limit; }
    bool one_in(unsigned odds) { return below(odds) == 0; }
    template <typename Value>
    Value one_of(std::initializer_list<Value> values) {
        return values.begin()[below(values.size())];
    }

    IpAddress draw_address(Family family) {
        if (one_in(4)) return session.address(family);
        return IpAddress::parse(
            family == Family::ipv4
                ? one_of({"203.0.113.8", "203.0.113.9", "203.0.112.9", "75.0.113.8"})
                : one_of({"3fff:1::8", "3fff:1::9", "3fff:1:0:1::8", "3fff:1::8000:0:0:8", "ff02::2"}));
    }
    std::string draw_prefix(Family family) {
        const std::uint8_t length =
            family == Family::ipv4 ? one_of({0, 1, 23, 24, 31, 32}) : one_of({0, 7, 8, 63, 64, 65, 127, 128});
        return IpPrefix{draw_address(family), length}.to_string();
    }
    std::uint8_t draw_protocol() { return one_of<std::uint8_t>({kTcp, kUdp, kUdp, kEsp, kAh, kSctp, 253}); }

    Json draw_filter() {
        const Family family = one_of({Family::ipv4, Family::ipv6});
        if (one_in(5)) return {{"destination", "ff02::/16"}};
        Json filter = Json::object();
        for (const char* name : {"source", "destination"}) {
            if (one_in(3)) filter[name] = draw_prefix(family);
        }
        for (const char* name : {"source_ports", "destination_ports"}) {
            const unsigned first = 255 + below(2);
            if (one_in(5)) filter[name] = {{"first", first}, {"last", first + below(2)}};
        }
        if (one_in(4)) filter["protocol"] = draw_protocol();
        if (one_in(5)) filter.update({{"tos", 4 * below(4)}, {"tos_mask", 4 * below(4)}});
        if (one_in(8)) filter["spi"] = 256 * 65'536 + 255 + below(2);
        if (one_in(8)) filter["flow_label"] = 0x8'0000 * below(2);
        return filter;
    }

    /// Each marks what it sends with its own id as the DSCP.
    Json draw_rule(unsigned id) {
        Json rule{{"id", id},
                  {"from_tunnel", one_of<Json>({Json(), Json(0), Json(1)})},
                  {"qfis", Json::array()},
                  {"filters", Json::array()},
                  {"action", one_in(8) ? "drop" : "to_tunnel"},
                  {"to_tunnel", below(2)},
                  {"dscp", id}};
        for (unsigned n = one_of({0, 0, 1, 2}); n > 0 && !rule["from_tunnel"].is_null(); --n)
            rule["qfis"].push_back(below(3));
        for (unsigned n = one_of({0, 1, 1, 2}); n > 0; --n) rule["filters"].push_back(draw_filter());
        if (one_in(2)) rule["counters"] = one_of<Json>({Json::array({1}), Json::array({2}), Json::array({1, 2})});
        if (one_in(3)) rule["meters"] = {1};
        if (one_in(4)) rule["qfi"] = below(3);
        return rule;
    }

    Sample draw_sample() {
        const Family family = one_of({Family::ipv4, Family::ipv6});
        Sample sample{.ip = {draw_address(family), draw_address(family)}, .protocol = draw_protocol()};
        sample.ip.tos = 4 * below(4);
        sample.ip.flow_label = 0x8'0000 * below(2);
        sample.source_port = 255 + below(3);
        sample.destination_port = 255 + below(3);
        sample.later_fragment = one_in(8);
        sample.has_options = one_in(4);
        if (one_in(3)) {
            sample.ip.destination = session.address(family);
            return sample;
        }
        sample.tunnel = below(2);
        if (!one_in(4)) sample.qfi = below(3);
        sample.is_ip = !one_in(20);
        return sample;
    }

    void send(const Sample& sample) const {
        if (!sample.tunnel) return lab().core.send_ip(sample.bytes());
        Gtp gtp{.teid = *sample.tunnel == 0 ? session.teid : second_teid_};
        if (sample.qfi) gtp.extensions = {GtpExtension::uplink_container(*sample.qfi)};
        send_message(gtp, sample.bytes());
    }

    void put(const Json& rules) const {
        const Json all{
            {"rules", rules},
            {"tunnels",
             {tunnel_json(session.teid, session.peer_teid), tunnel_json(second_teid_, session.peer_teid + 1)}},
            {"meters", R"([{"id": 1, "uplink": {"bits_per_second": 10000000000}}])"_json},
            {"counters", R"([{"id": 1}, {"id": 2}])"_json}};
        set_rules(all);
    }

    /// Sends the packet, and expects what its rule says.
    void check(const Json& rules, const Sample& sample) {
        SCOPED_TRACE(testing::Message() << rules << " for " << to_hex(sample.bytes()) << " in tunnel "
                                        << testing::PrintToString(sample.tunnel) << ", QFI "
                                        << testing::PrintToString(sample.qfi));
        send(sample);
        const auto rule =
            std::find_if(rules.begin(), rules.end(), [&](const Json& one) { return rule_matches(one, sample); });
        if (rule == rules.end() || (*rule)["action"] == "drop") {
            ++expected[rule == rules.end() ? "drops.no_rule" : "drops.session_blocked"];
            return;
        }
        const Packet outer = Packet::parse(lab().access.receive_ip());
        ASSERT_EQ(outer.ip.tos / 4, (*rule)["dscp"]);
        ASSERT_EQ(number_at(outer.payload, 12, 4), session.peer_teid + rule->value("to_tunnel", 0U));
        const std::string direction = sample.tunnel ? "relay" : "downlink";
        ++expected[direction + ".packets"];
        expected[direction + ".bytes"] += sample.bytes().size();
        for (const unsigned counter : rule->value("counters", std::vector<unsigned>()))
            used.at(counter - 1) += sample.bytes().size();
    }

    void SetUp() override {
        RulesTest::SetUp();
        // The payloads are not what their protocol numbers say.
        if (!IsSkipped()) lab().access.audited = false;
    }

    Counters expected;
    std::array<std::uint64_t, 2> used{};

private:
    std::mt19937 random_{29'244};
    std::uint32_t second_teid_ = unused_teid();
};

TEST_F(RuleClassification, AgreesWithAPlainModel) {
    for (int round = 0; round < 40; ++round) {
        Json rules;
        for (unsigned id = 1, count = 3 + below(10); id <= count; ++id) rules.push_back(draw_rule(id));
        put(rules);
        for (int packet = 0; packet < 60; ++packet) ASSERT_NO_FATAL_FAILURE(check(rules, draw_sample()));
        ASSERT_TRUE(counted(std::exchange(expected, {}))) << rules;
    }
    const Json usage = shown("usage");
    for (std::size_t i = 0; i < used.size(); ++i) {
        EXPECT_GT(used.at(i), 0);
        EXPECT_EQ(usage.at(i).at("uplink").at("bytes"), used.at(i));
    }
}

TEST_F(RuleClassification, ReachesTheLastOfTheMostFilters) {
    Json rules;
    for (unsigned id = 0; id < 64; ++id) {
        const Json filters{{{"protocol", 100 + 2 * id}}, {{"protocol", 101 + 2 * id}}};
        rules.push_back({{"id", id},
                         {"from_tunnel", nullptr},
                         {"qfis", Json::array()},
                         {"filters", filters},
                         {"action", "to_tunnel"},
                         {"dscp", id}});
    }
    put(rules);
    for (const std::uint8_t protocol : {100, 226, 227, 228}) check(rules, {.ip = down(), .protocol = protocol});
    EXPECT_EQ(expected["downlink.packets"], 3);
    EXPECT_TRUE(counted(expected));
}

}  // namespace
}  // namespace gtpgw::test
