#include "ctl/usage/session_usage.hpp"

#include <algorithm>

#include "ctl/rules/usage_fields.hpp"

namespace gtpgw::usage {

void fields(Is<SessionUsage> auto& usage, auto&& field) {
    field(1, store::sparse(usage.traffic.uplink.packets));
    field(2, store::sparse(usage.traffic.uplink.bytes));
    field(3, store::sparse(usage.traffic.downlink.packets));
    field(4, store::sparse(usage.traffic.downlink.bytes));
    field(5, usage.counters);
}

namespace {

/// In a group's record, a field's number is the session's place in the group, from 1.
store::Tag tag_of(SessionId session) {
    return session % kSessionsPerGroup + 1;
}

/// Visits each session's part of a group's record, as (session, bytes).
void visit_parts(SessionId group, std::string_view body, const auto& visit) try {
    for (protozero::pbf_reader in(body.data(), body.size()); in.next();) {
        if (in.wire_type() != protozero::pbf_wire_type::length_delimited || in.tag() > kSessionsPerGroup) {
            in.skip();
            continue;
        }
        const SessionId session = group * kSessionsPerGroup + in.tag() - 1;
        const protozero::data_view part = in.get_view();
        visit(session, std::string_view(part.data(), part.size()));
    }
} catch (const protozero::exception& error) {
    store::fail_damaged(error.what());
}

void replace_group(store::Store& store, SessionId group, std::string_view stored, std::string_view body) {
    if (body == stored) return;
    body.empty() ? store.erase(store::Kind::usage, group) : store.put(store::Kind::usage, group, body);
}

std::string stored_group(const store::Store& store, SessionId group) {
    return store.get(store::Kind::usage, group).value_or("");
}

void for_common_counters(SessionUsage& one, const SessionUsage& other, const auto& combine) {
    for (rules::Usage& counter : one.counters) {
        const auto found = std::ranges::find(other.counters, counter.counter, &rules::Usage::counter);
        if (found != other.counters.end()) combine(counter, *found);
    }
}

}  // namespace

bool SessionUsage::is_zero() const {
    return traffic == core::SessionTraffic{} && std::ranges::all_of(counters, &rules::Usage::is_zero);
}

SessionUsage& SessionUsage::operator+=(const SessionUsage& more) {
    traffic += more.traffic;
    for_common_counters(*this, more, [](rules::Usage& counter, const rules::Usage& added) { counter += added; });
    return *this;
}

SessionUsage excess(SessionUsage value, const SessionUsage& other) {
    value.traffic = {core::excess(value.traffic.uplink, other.traffic.uplink),
                     core::excess(value.traffic.downlink, other.traffic.downlink)};
    for_common_counters(
        value, other, [](rules::Usage& counter, const rules::Usage& less) { counter = rules::excess(counter, less); });
    return value;
}

std::string encode_usage(const SessionUsage& usage) {
    std::string encoded;
    store::write_fields(usage, encoded);
    return encoded;
}

SessionUsage decode_usage(SessionId session, std::string_view encoded) {
    auto usage = store::read_fields<SessionUsage>(encoded);
    usage.session = session;
    return usage;
}

void save_group(store::Store& store, SessionId group, std::span<const SessionUsage> sessions) {
    const std::string stored = stored_group(store, group);
    std::string body(stored.size(), '\0');
    std::size_t size = 0;
    for (const SessionUsage& usage : sessions) {
        if (!usage.is_zero()) store::FieldWriter{body, size}(tag_of(usage.session), usage);
    }
    replace_group(store, group, stored, std::string_view(body).substr(0, size));
}

void save_usage(store::Store& store, const SessionUsage& usage) {
    const SessionId group = group_of(usage.session);
    const std::string stored = stored_group(store, group);
    std::string body(stored.size(), '\0');
    std::size_t size = 0;
    const store::FieldWriter writer{body, size};
    visit_parts(group, stored, [&](SessionId session, std::string_view part) {
        if (session != usage.session) writer.add_bytes(tag_of(session), part);
    });
    if (!usage.is_zero()) writer(tag_of(usage.session), usage);
    replace_group(store, group, stored, std::string_view(body).substr(0, size));
}

std::vector<SessionUsage> load_group(const store::Store& store, SessionId group) {
    std::vector<SessionUsage> all;
    visit_parts(group, stored_group(store, group),
                [&](SessionId session, std::string_view part) { all.push_back(decode_usage(session, part)); });
    return all;
}

void scan_usage(const store::Store& store, const std::function<void(const SessionUsage&)>& visit) {
    store.scan(store::Kind::usage, 0, [&](std::uint64_t group, std::string_view body) {
        visit_parts(static_cast<SessionId>(group), body,
                    [&](SessionId session, std::string_view part) { visit(decode_usage(session, part)); });
        return true;
    });
}

}  // namespace gtpgw::usage
