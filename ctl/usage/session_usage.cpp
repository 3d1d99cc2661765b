#include "ctl/usage/session_usage.hpp"

#include <algorithm>

#include "ctl/rules/usage_fields.hpp"

namespace gtpgw::usage {

/// Most counters count all of their session's traffic. Storing only their ids spares two thirds of the disk's work.
struct StoredUsage {
    core::SessionTraffic traffic;
    std::vector<rules::Usage> counters;
    std::vector<rules::CounterId> counters_of_all;

    void assign(const SessionUsage& usage) {
        traffic = usage.traffic;
        counters.clear();
        counters_of_all.clear();
        for (const rules::Usage& counter : usage.counters)
            counter == all_in(counter.counter) ? counters_of_all.push_back(counter.counter)
                                               : counters.push_back(counter);
    }
    [[nodiscard]] rules::Usage all_in(rules::CounterId counter) const {
        return {counter, traffic.uplink, traffic.downlink};
    }
};

void fields(Is<StoredUsage> auto& usage, auto&& field) {
    field(1, store::sparse(usage.traffic.uplink.packets));
    field(2, store::sparse(usage.traffic.uplink.bytes));
    field(3, store::sparse(usage.traffic.downlink.packets));
    field(4, store::sparse(usage.traffic.downlink.bytes));
    field(5, usage.counters);
    field(6, usage.counters_of_all);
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

/// Writes the parts of `sessions`, which are in the order of their ids. The other stored parts stay if `keeps_others`.
void write_group(store::Store& store, SessionId group, std::span<const SessionUsage> sessions, bool keeps_others) {
    const std::string stored = store.get(store::Kind::usage, group).value_or("");
    std::string body;
    const store::FieldWriter writer{body};
    visit_parts(group, keeps_others ? std::string_view(stored) : "", [&](SessionId session, std::string_view part) {
        if (!std::ranges::binary_search(sessions, session, {}, &SessionUsage::session))
            writer.add_bytes(tag_of(session), part);
    });
    StoredUsage part;
    for (const SessionUsage& usage : sessions) {
        part.assign(usage);
        if (!usage.is_zero()) writer(tag_of(usage.session), part);
    }
    if (body == stored) return;
    body.empty() ? store.erase(store::Kind::usage, group) : store.put(store::Kind::usage, group, body);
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
    StoredUsage stored;
    stored.assign(usage);
    return store::body_of(stored);
}

SessionUsage decode_usage(SessionId session, std::string_view encoded) {
    auto stored = store::read_fields<StoredUsage>(encoded);
    for (const rules::CounterId counter : stored.counters_of_all) stored.counters.push_back(stored.all_in(counter));
    std::ranges::sort(stored.counters, {}, &rules::Usage::counter);
    return {session, stored.traffic, std::move(stored.counters)};
}

void save_group(store::Store& store, SessionId group, std::span<const SessionUsage> sessions) {
    write_group(store, group, sessions, false);
}

void save_usage(store::Store& store, std::span<const SessionUsage> sessions) {
    while (!sessions.empty()) {
        const SessionId group = group_of(sessions.front().session);
        const auto end =
            std::ranges::find_if(sessions, [&](const SessionUsage& one) { return group_of(one.session) != group; });
        write_group(store, group, {sessions.begin(), end}, true);
        sessions = {end, sessions.end()};
    }
}

std::vector<SessionUsage> load_group(const store::Store& store, SessionId group) {
    std::vector<SessionUsage> all;
    visit_parts(group, store.get(store::Kind::usage, group).value_or(""),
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
