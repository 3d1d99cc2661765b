// A session's state in the store.
#include <gtpgw/error.hpp>

#include "tests/unit/pfcp/fixture.hpp"

namespace gtpgw::pfcp::test {
namespace {

// These take their argument apart, so a member that is added does not compile until the test knows it.

auto members_of(const SdfFilter& filter) {
    const auto& [a, b, c, d, e, f] = filter;
    return std::tuple(a, b, c, d, e, f);
}

auto members_of(const EthernetFilter& filter) {
    const auto& [a, b, filters] = filter;
    return std::tuple(a, b, members_of(filters.at(0)));
}

auto members_of(const rules::PredefinedRule& rule) {
    const auto& [a, b, c, d, e, f, g] = rule;
    return std::tuple(a, b, c, d, e, f, g);
}

auto members_of(const Far& far) {
    const auto& [a, b, c, d, e, f, g, h, i] = far;
    return std::tuple(a, b, c, d, e, f, g, h, i);
}

auto members_of(const Qer& qer) {
    const auto& [a, b, c, d, e, f, g, h] = qer;
    return std::tuple(a, b, c, d, e, f, g, h);
}

auto members_of(const Pdr& pdr) {
    const auto& [a, b, c, d, e, f, g, h, filters, j, k, l, m, n, o, ethernet, predefined, r, s] = pdr;
    return std::tuple(a, b, c, d, e, f, g, h, members_of(filters.at(0)), j, k, l, m, n, o, members_of(ethernet.at(0)),
                      members_of(predefined.at(0)), r, s);
}

auto members_of(const Urr& urr) {
    const auto& [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x, y, z, aa, ab, ac, ad, ae, af,
                 ag, ah, ai, aj, ak, al, am] = urr;
    return std::tuple(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x, y, z, aa, ab, ac, ad, ae,
                      af, ag, ah, ai, aj, ak, al, am);
}

auto members_of(const SessionState& state) {
    const auto& [a, b, c, d, e, f, g, pdrs, fars, qers, urrs, removed, m, n, o, p, q, r, s, t, u, v, w, x] = state;
    return std::tuple(a, b, c, d, e, f, g, members_of(pdrs.at(0)), members_of(fars.at(0)), members_of(qers.at(0)),
                      members_of(urrs.at(0)), members_of(removed.at(0)), m, n, o, p, q, r, s, t, u, v, w, x);
}

/// No member has its default value.
SessionState full_state() {
    const IpPrefix route = IpPrefix::parse("2001:db8:50::/48");
    const auto reading = [](std::uint64_t n) { return Reading{{n, n + 1}, {n + 2, n + 3}, n + 4, {5, n}, {6, n}}; };
    const SdfFilter filter{Flow{17, {route, {{1, 2}, {3, 4}}}, {kUe, {{5, 6}}}}, 7, 8, 9, 10, 11};
    const MacAddress mac{2, 0, 0, 0, 0, 1};
    const rules::FrameFilter frame{{{mac, mac}}, {{mac}}, 0x800, {{1, 2, true}}, {{3, 4, false}}};
    const rules::Steering steering{"other", 7, {kStation}};
    const rules::PredefinedRule predefined{"name", {"flow"}, "video", true, 1, 2, steering};
    const Pdr pdr{
        1,    2,       Interface::core,          {{kLocal, 3}}, 4,    "ims", {kUe}, {route}, {filter}, {5}, 6, {7}, {8},
        true, "video", {{9, {frame}, {filter}}}, {predefined},  true, true};
    const Far far{1, Far::kBuffer, Interface::access,     "ran", Endpoint{kStation, 0},
                  0, steering,     Endpoint{kStation, 2}, 3};
    const Qer qer{1, {false, 2, 5, {{6, 7}}}, {false, 3, 8, {{9, 10}}}, 4, 11, 12, true, 0};
    const Urr urr{1,
                  2,
                  3,
                  4,
                  {5, 6},
                  {7, 8, 9},
                  {0, 11, UINT64_MAX},
                  12,
                  13,
                  14,
                  15,
                  0,
                  {{28, VolumeLimit{29, 30, 31}, 0, VolumeLimit{}, 32}},
                  33,
                  34,
                  {35, 36},
                  0,
                  17,
                  reading(100),
                  18,
                  reading(200),
                  19,
                  reading(300),
                  reading(400),
                  20,
                  21,
                  22,
                  23,
                  24,
                  25,
                  true,
                  true,
                  26,
                  37,
                  38,
                  0,
                  {39, 40},
                  {mac, mac},
                  27};
    Urr removed = urr;
    removed.id = 2;
    return {
        1, 2, 3,    UINT64_MAX, kStation, "dnn",    "name",           {pdr}, {far}, {qer}, {urr}, {removed}, 0, 5, 6, 7,
        8, 9, true, 10,         true,     {11, 12}, {{"set", 0, 13}}, true};
}

TEST(PfcpState, EveryMemberComesBack) {
    EXPECT_EQ(members_of(decode_state(encode_state(full_state()))), members_of(full_state()));
}

TEST(PfcpState, WhatIsAbsentStaysAbsent) {
    const SessionState bare{.pdrs = {{.filters = {{}}, .ethernet_filters = {{.filters = {{}}}}, .predefined = {{}}}},
                            .fars = {{}},
                            .qers = {{}},
                            .urrs = {{}},
                            .removed_urrs = {{}}};
    EXPECT_EQ(members_of(decode_state(encode_state(bare))), members_of(bare));
}

TEST(PfcpState, TheOutlineAgreesWithTheWhole) {
    const SessionState state = full_state();
    const Outline outline = decode_outline(encode_state(state));
    EXPECT_EQ(std::tie(outline.due, outline.setup, outline.last_counter, outline.inactivity, outline.sets),
              std::tie(state.due, state.setup, state.last_counter, state.inactivity, state.sets));
}

TEST(PfcpState, BytesThatEndWithinAFieldAreRefused) {
    const std::string stored = encode_state(full_state());
    EXPECT_THROW(decode_state(stored.substr(0, stored.size() / 2)), Error);
}

}  // namespace
}  // namespace gtpgw::pfcp::test
