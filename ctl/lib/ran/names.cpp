#include <gtpgw/ran/result.hpp>
#include <gtpgw/ran/statistics.hpp>

namespace gtpgw::ran {

std::string_view describe(Refusal refusal) {
    switch (refusal) {
        case Refusal::bad_address:
            return "an address is missing, not the layer's own, or of the wrong kind or family";
        case Refusal::bad_value:
            return "a value is out of range, or does not apply to this kind of tunnel";
        case Refusal::unknown_bearer:
            return "there is no such bearer; create its normal tunnel first";
        case Refusal::unknown_tunnel:
            return "there is no such tunnel; it may have been terminated, or have expired";
        case Refusal::duplicate_key:
            return "the bearer has such a tunnel already";
        case Refusal::duplicate_teid:
            return "another tunnel has this local address and TEID";
        case Refusal::too_many_operators:
            return "the limit on operators is reached";
        case Refusal::too_many_sectors:
            return "the limit on sectors is reached";
        case Refusal::too_many_tunnels:
            return "the limit on tunnels is reached";
        case Refusal::too_many_paths:
            return "the limit on paths is reached";
        case Refusal::wrong_state:
            return "the call does not suit this kind of bearer, or this stage of its handover";
        case Refusal::inactive:
            return "the tunnel is not active";
        case Refusal::ttl_zero:
            return "the packet's TTL or hop limit is 0";
        case Refusal::too_big:
            return "the packet is too big for the tunnel, and must not be fragmented";
        case Refusal::busy:
            return "the send queue is full; try again after a later poll";
        case Refusal::system:
            return "the kernel refused to bind a port or to join a group; see errno";
    }
    return "refused";
}

std::string_view name(Drop drop) {
    switch (drop) {
        case Drop::malformed:
            return "malformed";
        case Drop::unknown_teid:
            return "unknown_teid";
        case Drop::unsupported_extension:
            return "unsupported_extension";
        case Drop::inactive:
            return "inactive";
        case Drop::ttl_zero:
            return "ttl_zero";
        case Drop::congestion:
            return "congestion";
        case Drop::too_big:
            return "too_big";
        case Drop::bearer_buffer_full:
            return "bearer_buffer_full";
        case Drop::total_buffer_full:
            return "total_buffer_full";
        case Drop::after_end_marker:
            return "after_end_marker";
        case Drop::abandoned:
            return "abandoned";
        case Drop::receive_overflow:
            return "receive_overflow";
        case Drop::send_failed:
            return "send_failed";
    }
    return "unknown";
}

}  // namespace gtpgw::ran
