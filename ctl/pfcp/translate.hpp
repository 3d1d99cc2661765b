// A session's PFCP rules in the gateway's own terms: tunnels, addresses, and the rules of ctl/rules/rules.hpp.
#pragma once

#include <functional>

#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

/// A rule has the id of its PDR. One with an F-TEID of both families makes a second rule, whose id is this much higher.
inline constexpr rules::RuleId kSecondRuleOfPdr = 0x1'0000;
/// The ids of a PDR's predefined rules are so far apart, and those of a rule's substitutes are a multiple of the next
/// higher.
inline constexpr rules::RuleId kNextPredefinedRule = 2 * kSecondRuleOfPdr;
inline constexpr std::uint32_t kMostPredefinedOfPdr = 16;
inline constexpr rules::RuleId kSubstituteOfRule = kMostPredefinedOfPdr * kNextPredefinedRule;
inline constexpr std::uint32_t kSubstitutesOfRule = 1024;

/// Whether the PDR takes packets from the core side as plain IP.
bool is_from_core(const Pdr& pdr);
/// Whether the FAR sends packets to the core side as plain IP, or would if it forwarded.
bool is_to_core(const Far& far);
/// The QFI of the QoS flow that the PDR's QERs put its packets in.
std::optional<std::uint8_t> flow_qfi(const SessionState& state, const Pdr& pdr);
/// The QFI that the PDR's downlink packets are marked with.
std::optional<std::uint8_t> marking_qfi(const SessionState& state, const Pdr& pdr);

/// The local address from which to send to a peer. Throws Error if there is none.
using SourceChooser = std::function<IpAddress(const IpAddress& peer)>;

/// Replaces the session's tunnels, addresses, routes, rules and owner data. Throws Refusal.
void translate(const SessionState& state, const SourceChooser& choose_source, Session& session);

}  // namespace gtpgw::pfcp
