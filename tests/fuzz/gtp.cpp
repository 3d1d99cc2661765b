// GTP-U and GTPv0 datagrams.
#include <algorithm>

#include "ctl/wire/gtp0.hpp"
#include "ctl/wire/gtpu_extensions.hpp"
#include "ctl/wire/gtpu_signalling.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace gtpgw::fuzz {
namespace {

void check_gtpu(Input input) {
    const auto message = wire::decode_gtpu(input);
    if (!message) return;
    require(is_within(message->extensions, input) && is_within(message->payload, input), "parts lie in the datagram");
    const auto bytes = wire::encode_gtpu(*message);
    const auto again = wire::decode_gtpu(bytes);
    require(again && again->teid == message->teid && again->sequence == message->sequence &&
                std::ranges::equal(again->extensions, message->extensions) &&
                std::ranges::equal(again->payload, message->payload),
            "a GTP-U message survives encoding");

    if (const auto found = wire::read_extensions(*message)) {
        wire::GtpuMessage rebuilt;
        wire::ExtensionBuffer buffer{};
        wire::set_extensions(rebuilt, *found, buffer);
        const auto read = wire::read_extensions(rebuilt);
        require(read && read->qfi == found->qfi && read->pdcp_number == found->pdcp_number,
                "extension headers survive encoding");
    }
    if (const auto unknown = wire::decode_error_indication(*message)) {
        const auto indication = wire::encode_error_indication(*unknown, 1);
        const auto sent = wire::decode_gtpu(indication);
        require(sent && wire::decode_error_indication(*sent) == unknown, "an Error Indication survives encoding");
    }
    if (const auto types = wire::decode_supported_extensions(*message)) {
        require(is_within(*types, input), "the list of types lies in the datagram");
    }
}

void check_gtp0(Input input) {
    const auto message = wire::decode_gtp0(input);
    if (!message) return;
    require(is_within(message->payload, input), "the payload lies in the datagram");
    const auto bytes = wire::encode_gtp0(*message);
    const auto again = wire::decode_gtp0(bytes);
    require(again && again->tid == message->tid && again->sequence == message->sequence &&
                again->flow_label == message->flow_label && std::ranges::equal(again->payload, message->payload),
            "a GTPv0 message survives encoding");
}

}  // namespace

void run(Input input) {
    check_gtpu(input);
    check_gtp0(input);
}

}  // namespace gtpgw::fuzz
