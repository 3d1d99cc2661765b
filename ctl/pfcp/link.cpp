#include "ctl/pfcp/link.hpp"

#include <spdlog/spdlog.h>

#include "ctl/wire/text.hpp"

namespace gtpgw::pfcp {
namespace {

/// A control plane that restores its sessions sends thousands of requests at once.
constexpr int kReceiveBufferBytes = 8 << 20;

std::uint64_t key_on(RecordType type, std::uint64_t key) {
    return std::uint64_t{static_cast<std::uint8_t>(type)} << kRecordTypeShift | key;
}

}  // namespace

Link::Link(const Services& services, const Addresses& resolved)
    : Services(services), addresses(resolved), socket(resolved.listen.value_or(IpAddress()), kPort) {
    socket.set_receive_buffer(kReceiveBufferBytes);
}

std::string Link::node_id(const IpAddress& local) const {
    return settings().pfcp_node_id.empty() ? local.to_string() : settings().pfcp_node_id;
}

Sender Link::way_to(const IpAddress& peer) const {
    if (!socket.address().is_unspecified()) return {peer, kPort, socket.address()};
    if (const auto known = locals.find(peer); known != locals.end() && host.has_address(known->second))
        return {peer, kPort, known->second};
    return {peer, kPort, gateway.context.surroundings.preferred_source(peer).value_or(socket.address())};
}

bool Link::allows(const IpAddress& peer) const {
    return settings().pfcp_allow.empty() || has(addresses.connect, peer) ||
           std::ranges::any_of(addresses.allow, [&](const IpPrefix& prefix) { return prefix.contains(peer); });
}

WallTime Link::wall_time() {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    return static_cast<WallTime>(std::chrono::duration_cast<std::chrono::milliseconds>(now).count());
}

void Link::put(RecordType type, std::uint64_t key, std::string_view body) {
    gateway.transaction.put(store::Kind::pfcp, key_on(type, key), body);
}

void Link::erase(RecordType type, std::uint64_t key) {
    gateway.transaction.erase(store::Kind::pfcp, key_on(type, key));
}

std::optional<std::string> Link::get(RecordType type, std::uint64_t key) const {
    return gateway.transaction.get(store::Kind::pfcp, key_on(type, key));
}

void Link::scan(RecordType type, const std::function<void(std::uint64_t, std::string_view)>& visit) const {
    const std::uint64_t first = key_on(type, 0);
    gateway.transaction.scan(store::Kind::pfcp, first, [&](std::uint64_t key, std::string_view body) {
        if ((key - first) >> kRecordTypeShift != 0) return false;
        visit(key - first, body);
        return true;
    });
}

void Link::commit_soon() {
    if (gateway.transaction.has_changes()) gateway.transaction.commit_soon();
}

void Link::announce(Event event) {
    if (!announcements_.allows()) return;

    std::string line = event.name;
    for (const auto& [key, value] : event.fields) {
        const auto* text = std::get_if<std::string>(&value);
        line += text != nullptr ? fmt::format(" {}=\"{}\"", key, wire::printable(*text))
                                : fmt::format(" {}={}", key, std::get<std::uint64_t>(value));
    }
    spdlog::info("{}", line);
    gateway.context.publish(std::move(event));
}

void Link::announce_refusal(const IpAddress& peer, MessageType type, const Refusal& refusal) {
    announce({"pfcp_refused",
              {{"peer", peer.to_string()},
               {"message", static_cast<std::uint64_t>(type)},
               {"cause", static_cast<std::uint64_t>(refusal.cause)},
               {"reason", refusal.what()}}});
}

}  // namespace gtpgw::pfcp
