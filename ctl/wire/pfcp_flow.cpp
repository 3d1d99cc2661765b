// Flow descriptions: `permit out PROTOCOL from REMOTE [PORTS] to UE [PORTS]`.
#include <utility>

#include "ctl/wire/fail.hpp"
#include "ctl/wire/pfcp_values.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::wire::pfcp {
namespace {

constexpr std::size_t kMaxPortRanges = 8;

/// Commas separate words too, so a list of ports is a run of words.
class FlowWords {
public:
    explicit FlowWords(std::string_view text) : rest_(text), next_(take_item(rest_)) {}

    [[nodiscard]] std::string_view peek() const { return next_; }
    std::string_view take() {
        if (next_.empty()) fail(ErrorCode::invalid, "it ends too early");
        return std::exchange(next_, take_item(rest_));
    }
    bool skip(std::string_view word) {
        if (!same_word(next_, word)) return false;
        take();
        return true;
    }
    void expect(std::string_view word) {
        if (!skip(word)) fail(ErrorCode::invalid, "{} stands where '{}' should", quote(next_), word);
    }

private:
    std::string_view rest_;
    std::string_view next_;
};

std::optional<std::uint8_t> take_protocol(FlowWords& words) {
    constexpr std::pair<std::string_view, std::uint8_t> kNames[]{{"icmp", 1}, {"tcp", 6}, {"udp", 17}};
    if (words.skip("ip")) return std::nullopt;
    for (const auto& [name, number] : kNames) {
        if (words.skip(name)) return number;
    }
    return parse_number<std::uint8_t>(words.take());
}

PortRange parse_ports(std::string_view word) {
    const auto dash = word.find('-');
    const auto first = parse_number<std::uint16_t>(word.substr(0, dash));
    if (dash == std::string_view::npos) return {first, first};
    return {first, static_cast<std::uint16_t>(parse_unsigned(word.substr(dash + 1), first, 65'535))};
}

FlowEnd take_flow_end(FlowWords& words) {
    FlowEnd end;
    if (!words.skip("any") && !words.skip("assigned")) end.prefix = IpPrefix::parse(words.take()).masked();
    while (!words.peek().empty() && words.peek()[0] >= '0' && words.peek()[0] <= '9') {
        if (end.ports.size() == kMaxPortRanges) fail(ErrorCode::invalid, "it lists over {} ports", kMaxPortRanges);
        end.ports.push_back(parse_ports(words.take()));
    }
    return end;
}

}  // namespace

Flow parse_flow(std::string_view description) {
    FlowWords words(description);
    words.expect("permit");
    const bool from_ue = words.skip("in");
    if (!from_ue) words.expect("out");
    Flow flow{.protocol = take_protocol(words)};
    words.expect("from");
    flow.remote = take_flow_end(words);
    words.expect("to");
    flow.ue = take_flow_end(words);
    if (!words.peek().empty()) fail(ErrorCode::invalid, "options such as {} are not supported", quote(words.peek()));
    if (flow.remote.prefix && flow.ue.prefix &&
        flow.remote.prefix->address.family() != flow.ue.prefix->address.family()) {
        fail(ErrorCode::invalid, "it mixes IPv4 and IPv6");
    }
    if (from_ue) std::swap(flow.remote, flow.ue);
    return flow;
}

}  // namespace gtpgw::wire::pfcp
