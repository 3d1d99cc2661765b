#include "ctl/pfcp/session_sets.hpp"

#include <fmt/format.h>

#include "ctl/store/record_fields.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::size_t kMostSetsOfSession = 16;
constexpr std::size_t kMostPending = 1024;

enum AddressType : std::uint8_t { kIpv4 = 0, kIpv6 = 1, kOperatorNumber = 2 };

struct FqCsid {
    std::vector<std::string> sets;
    std::optional<std::uint8_t> node_type;
};

/// Clause 8.2.43.
FqCsid read_fq_csid(const Ie& ie) {
    Cursor in(ie);
    const auto first = in.number<std::uint8_t>();
    const unsigned address_type = first >> 4U;
    if (address_type > kOperatorNumber)
        throw Refusal(Cause::mandatory_ie_incorrect, "an FQ-CSID has an unknown kind of address", ie.type);
    const std::string node = fmt::format("{}{}", address_type, chars_of(in.take(address_type == kIpv6 ? 16 : 4)));
    FqCsid read;
    for (unsigned count = first & 0x0fU; count > 0; --count)
        read.sets.push_back(node + std::string(chars_of(in.take(2))));
    if (!in.at_end()) read.node_type = in.number<std::uint8_t>() & 0x0fU;
    return read;
}

}  // namespace

void fields(Is<SetDeletion> auto& deletion, auto&& field) {
    field(1, deletion.owner);
    field(2, deletion.set);
    field(3, deletion.number);
}

void fields(Is<SetDeletions> auto& deletions, auto&& field) {
    field(1, deletions.last_number);
    field(2, deletions.pending);
}

void SessionSets::load() {
    record_ = store::read_fields<SetDeletions>(link_.get(RecordType::node, kSetDeletionsKey).value_or(""));
}

/// An FQ-CSID replaces that of the same type of node. Before Release 16 none has a type, so those replace each other.
void SessionSets::provision(SessionState& state, const Group& request) const {
    std::vector<SetMembership> given;
    for (const Ie& ie : request) {
        if (ie.type != IeType::fq_csid) continue;
        if (ie.value.empty()) {
            state.sets.clear();
            continue;
        }
        const FqCsid read = read_fq_csid(ie);
        std::erase_if(state.sets, [&](const SetMembership& held) { return held.node_type == read.node_type; });
        for (const std::string& set : read.sets) given.push_back({set, read.node_type, record_.last_number});
    }
    std::ranges::move(given, std::back_inserter(state.sets));
    if (state.sets.size() > kMostSetsOfSession) {
        throw Refusal(Cause::no_resources, fmt::format("a session has at most {} CSIDs", kMostSetsOfSession),
                      IeType::fq_csid);
    }
}

void SessionSets::delete_sets(const std::string& owner, const Group& request) {
    SetDeletions wanted = record_;
    ++wanted.last_number;
    for (const Ie& ie : request) {
        if (ie.type != IeType::fq_csid) continue;
        for (const std::string& set : read_fq_csid(ie).sets) wanted.pending.push_back({owner, set, wanted.last_number});
    }
    if (wanted.pending.size() == record_.pending.size())
        throw Refusal(Cause::conditional_ie_missing, "the request names no set of sessions", IeType::fq_csid);
    if (wanted.pending.size() > kMostPending)
        throw Refusal(Cause::no_resources, fmt::format("at most {} sets can be deleted at a time", kMostPending));
    record_ = std::move(wanted);
    save();
}

bool SessionSets::is_deleted(std::string_view owner, std::span<const SetMembership> sets) const {
    return std::ranges::any_of(sets, [&](const SetMembership& membership) {
        return std::ranges::any_of(record_.pending, [&](const SetDeletion& deletion) {
            return deletion.number > membership.joined_after && deletion.set == membership.set &&
                   deletion.owner == owner;
        });
    });
}

void SessionSets::forget_deletions() {
    if (record_.pending.empty()) return;
    record_.pending.clear();
    save();
}

void SessionSets::save() {
    link_.put(RecordType::node, kSetDeletionsKey, store::body_of(record_));
    link_.commit_soon();
}

void add_own_set(Writer& out, const IpAddress& address) {
    constexpr std::uint8_t kUserPlane = 5;
    out.add(IeType::fq_csid, [&] {
        const unsigned address_type = address.is_ipv4() ? kIpv4 : kIpv6;
        out.append(address_type << 4U | 1U, 1);
        out.append(address.bytes());
        out.append(1, 2);
        out.append(kUserPlane, 1);
    });
}

}  // namespace gtpgw::pfcp
