#include "ctl/tables/map_tables.hpp"

#include <algorithm>

#include "ctl/wire/fail.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::tables {

MapTables::MapTables(const loader::Program& program, gtpgw_state& state, std::span<gtpgw_path> paths, Detours& detours,
                     PrefixTable& prefixes, loader::Grace& grace)
    : state_(state),
      detours_(detours),
      prefixes_(prefixes),
      uplink_(program.map("uplink"), program.map("uplink_hash"), true, state.shadow, grace),
      downlink_(program.map("downlink"), program.map("downlink_hash"), false, state.shadow, grace),
      paths_(paths, prefixes, grace) {}

void MapTables::put(const gtpgw_entry& entry) {
    if (entry.kind == GTPGW_KEY_IPV4) {
        detours_.add_subscribers(IpPrefix::host(IpAddress::from_ipv4(static_cast<std::uint32_t>(entry.id))));
    } else if (entry.kind == GTPGW_KEY_IPV6) {
        detours_.add_subscribers({loader::from_layout({.halves = {htobe64(entry.id), 0}}), 64});
    }
    table(entry.kind).put(entry);
}

core::SessionTraffic MapTables::traffic(SessionId session) const {
    return uplink_.counts().traffic(session) += downlink_.counts().traffic(session);
}

void MapTables::forget_traffic(SessionId session) {
    uplink_.counts().forget(session);
    downlink_.counts().forget(session);
}

void MapTables::add_traffic(SessionId session, core::SessionTraffic more) {
    uplink_.counts().add_to_entries(session, more);
    downlink_.counts().add_to_entries(session, more);
    if (more.uplink != Traffic{}) uplink_.counts().set_aside(session, {.uplink = more.uplink});
    if (more.downlink != Traffic{}) downlink_.counts().set_aside(session, {.downlink = more.downlink});
}

std::optional<SessionId> MapTables::next_session(SessionId first) const {
    const auto one = uplink_.counts().next_session(first);
    const auto other = downlink_.counts().next_session(first);
    return one && other ? std::min(one, other) : std::max(one, other);
}

void MapTables::write_local(std::uint32_t index, const IpAddress& address) {
    const gtpgw_address value = loader::to_layout(address);
    state_.locals[index] = value;
    loader::publish(state_.locals4[index], address.is_ipv4() ? value.words[3] : 0);
    loader::publish(state_.local_count, std::max(state_.local_count, index + 1));
}

void MapTables::set_locals(std::span<const IpAddress> locals) {
    if (locals.size() > GTPGW_MAX_LOCALS) {
        fail(ErrorCode::exhausted, "a gateway has at most {} local addresses, not {}; name them with --local",
             int{GTPGW_MAX_LOCALS}, locals.size());
    }
    prefixes_.set_locals(locals);
    for (std::uint32_t index = 0; index < state_.local_count; ++index) {
        if (std::ranges::find(locals, loader::from_layout(state_.locals[index])) == locals.end())
            write_local(index, {});
    }
    for (const IpAddress& local : locals) {
        if (local_index(local)) continue;
        std::uint32_t index = 0;
        while (loader::from_layout(state_.locals[index]) != IpAddress()) ++index;
        write_local(index, local);
    }
}

std::optional<std::uint16_t> MapTables::local_index(const IpAddress& local) const {
    if (local == IpAddress()) return std::nullopt;
    for (std::uint32_t index = 0; index < state_.local_count; ++index) {
        if (std::ranges::equal(state_.locals[index].bytes, local.mapped())) return index;
    }
    return std::nullopt;
}

void MapTables::set_settings(const gtpgw_settings& settings, std::uint32_t icmp_per_second) {
    loader::publish(state_.settings.word, settings.word);
    loader::publish(state_.icmp_interval, 1'000'000'000 / std::max(icmp_per_second, 1U));
}

void MapTables::begin_sweep() {
    detours_.begin_sweep();
    prefixes_.begin_sweep();
    uplink_.begin_sweep();
    downlink_.begin_sweep();
    paths_.begin_sweep();
}

void MapTables::end_sweep() {
    uplink_.end_sweep();
    downlink_.end_sweep();
    paths_.end_sweep();
    prefixes_.end_sweep();
    detours_.end_sweep();
}

void MapTables::reclaim() {
    uplink_.reclaim();
    downlink_.reclaim();
}

}  // namespace gtpgw::tables
