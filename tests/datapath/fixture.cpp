#include "tests/datapath/fixture.hpp"

#include <nlohmann/json.hpp>

namespace gtpgw::test {
namespace {

std::unique_ptr<Lab> suite_lab;

Counters gateway_counters() {
    Counters counters = suite_lab->gateway.counters();
    for (const char* name : {"other.passed", "other.full_steps", "other.left_to_tc"}) counters.erase(name);
    return counters;
}

testing::AssertionResult both_links_silent() {
    const auto access = suite_lab->access.drain();
    const auto core = suite_lab->core.drain();
    if (access.empty() && core.empty()) return testing::AssertionSuccess();
    return testing::AssertionFailure() << access.size() << " unexpected frames on the access link and " << core.size()
                                       << " on the core link, such as "
                                       << to_hex(slice((access.empty() ? core : access).front(), 0, 160));
}

}  // namespace

void DatapathTest::TearDownTestSuite() {
    suite_lab.reset();
}

Lab& DatapathTest::lab() {
    return *suite_lab;
}

void DatapathTest::SetUp() {
    GTPGW_NEED_SANDBOX();
    if (!suite_lab) {
        suite_lab = std::make_unique<Lab>(lab_options());
        try {
            prepare();
        } catch (...) {
            suite_lab.reset();
            throw;
        }
    }
    baseline_ = gateway_counters();
}

void DatapathTest::TearDown() {
    if (!suite_lab) return;
    EXPECT_TRUE(both_links_silent());
    lab().access.audited = lab().core.audited = true;
    for (const auto& [key, value] : former_settings_) lab().gateway.run({"config", "set", key, value});
    if (HasFailure()) std::cout << lab().gateway.attempt("stats");
}

testing::AssertionResult DatapathTest::counted(const Counters& expected) {
    Counters now;
    const bool reached = eventually([&] { return (now = gateway_counters()) - baseline_ == expected; });
    const Counters growth = now - std::exchange(baseline_, now);
    if (reached) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "counted " << testing::PrintToString(growth) << ", not "
                                       << testing::PrintToString(expected);
}

testing::AssertionResult DatapathTest::dropped(const std::string& reason) {
    const auto result = counted(one_drop(reason));
    const auto silent = both_links_silent();
    return result ? silent : result;
}

testing::AssertionResult DatapathTest::refused_as_unknown() {
    EXPECT_EQ(Packet::parse(lab().access.receive_ip()).payload.at(9), 26);
    return counted({{"drops.unknown_teid", 1}, {"other.slow_path", 1}, {"other.error_indications_sent", 1}});
}

nlohmann::json DatapathTest::event_after(const std::function<void()>& cause, const std::string& name) {
    const Process events = lab().gateway.start("--json events");
    EXPECT_TRUE(lab().gateway.is_subscribed(events));
    cause();
    EXPECT_TRUE(events.prints("}\n"));
    auto event = nlohmann::json::parse(split(events.out(), '\n').at(0));
    EXPECT_EQ(event.at("event"), name);
    return event;
}

void DatapathTest::configure(const std::string& key, const std::string& value) {
    const std::string former = lab().gateway.run({"config", "get", key});
    former_settings_.emplace(key, former.substr(0, former.find('\n')));
    lab().gateway.run({"config", "set", key, value});
}

void TunnelTest::SetUp() {
    DatapathTest::SetUp();
    if (!IsSkipped()) session = first_session();
}

testing::AssertionResult is_tunnelled(const Bytes& actual, const SessionInfo& session, const Bytes& inner,
                                      const TunnelMarks& marks) {
    const std::uint16_t port = Packet::parse(actual).source_port();
    if (port < 63'000) return testing::AssertionFailure() << "the source port is " << port << ": " << to_hex(actual);

    Gtp gtp{.teid = session.peer_teid};
    if (marks.qfi) gtp.extensions = {GtpExtension::downlink_container(*marks.qfi)};
    const Ip outer{.source = session.local, .destination = session.peer, .tos = marks.tos};
    return same_bytes(actual, outer.carrying(Udp{port, gtpu_port, !session.peer.is_ipv4()}, gtp.carrying(inner)));
}

Bytes icmp_error(const IpAddress& source, const Icmp& icmp, const Bytes& offender) {
    const std::uint8_t internetwork_control = 0xc0;
    const Ip header{.source = source,
                    .destination = Packet::parse(offender).ip.source,
                    .tos = source.is_ipv4() ? internetwork_control : std::uint8_t{0}};
    return header.carrying(icmp, slice(offender, 0, source.is_ipv4() ? 548 : 1232));
}

std::string families_name(const testing::TestParamInfo<Families>& info) {
    return family_name({info.param.inner, 0}) + "In" + family_name({info.param.outer, 0});
}

}  // namespace gtpgw::test
