#include "ctl/pfcp/bar.hpp"

#include <array>

namespace gtpgw::pfcp {
namespace {

/// Clause 8.2.29. Nothing if the timer is stopped.
std::optional<std::uint32_t> read_buffering_seconds(const Ie& ie) {
    constexpr std::array<std::uint32_t, 7> kUnitSeconds{2, 60, 600, 3600, 36'000, 60, 60};
    const auto octet = read_number<std::uint8_t>(ie);
    const std::size_t unit = octet >> 5U;
    if (unit == kUnitSeconds.size()) return UINT32_MAX;  // Infinite.
    const std::uint32_t seconds = kUnitSeconds.at(unit) * (octet & 0x1fU);
    return seconds != 0 ? std::optional(seconds) : std::nullopt;
}

rules::BufferExtension read_extension(const Group& bar) {
    rules::BufferExtension extension;
    if (const auto duration = bar.find(IeType::dl_buffering_duration))
        extension.seconds = read_buffering_seconds(*duration);
    // Clause 8.2.30: one octet or two.
    if (const auto count = bar.find(IeType::dl_buffering_suggested_packet_count)) {
        const auto packets = Cursor(*count).number<std::uint16_t>(count->value.size() < 2 ? 1 : 2);
        if (packets != 0) extension.packets = packets;
    }
    return extension;
}

/// Returns whether the BAR has any of the IEs that always outlast a buffer.
bool read_lasting_ies(SessionState& state, const Group& bar) {
    constexpr std::uint32_t kMillisecondsPerUnit = 50;
    const auto delay = bar.find(IeType::downlink_data_notification_delay);
    if (delay) state.notification_delay = read_number<std::uint8_t>(*delay) * kMillisecondsPerUnit;
    const auto count = bar.find(IeType::suggested_buffering_packets_count);
    // free5GC suggests 0 when it has no wish.
    if (count && read_number<std::uint8_t>(*count) != 0) state.buffer_packets = count->value[0];
    return delay || count;
}

}  // namespace

void provision_bar(SessionState& state, const Group& bar) {
    read_lasting_ies(state, bar);
    const rules::BufferExtension extension = read_extension(bar);
    if (bar.find(IeType::dl_buffering_duration)) state.buffer_seconds = extension.seconds;
    if (extension.packets) state.buffer_packets = extension.packets;
}

void follow_reported_bar(Link& link, OwnedSession& owned, const Group& bar) {
    const rules::BufferExtension extension = read_extension(bar);
    if (read_lasting_ies(owned.state, bar)) save_session(link, owned);
    if (extension.seconds || extension.packets) link.rules.extend_buffer(owned.session.id, extension);
}

}  // namespace gtpgw::pfcp
