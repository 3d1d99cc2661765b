#include <gtpgw/fteid.hpp>

#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

template <Family Wanted>
IpAddress parse_address_of(std::string_view text) {
    const IpAddress address = IpAddress::parse(text);
    if (address.family() != Wanted)
        fail(ErrorCode::invalid, "{} is not an IPv{} address", address, static_cast<int>(Wanted));
    return address;
}

void run_fteid_encode(const Invocation& invocation) {
    const Fteid fteid{
        .interface_type = invocation.value("--interface", parse_interface_type),
        .teid = invocation.value("--teid", wire::parse_number<Teid>),
        .ipv4 = invocation.optional("--ipv4", parse_address_of<Family::ipv4>),
        .ipv6 = invocation.optional("--ipv6", parse_address_of<Family::ipv6>),
    };
    if (!fteid.ipv4 && !fteid.ipv6) throw UsageError("an F-TEID needs --ipv4, --ipv6 or both");
    print_line(invocation.json ? client::json_text(fteid) : wire::to_hex(fteid.encode()));
}

void run_fteid_decode(const Invocation& invocation) {
    const Fteid fteid = Fteid::decode(wire::parse_hex(invocation.values.at("HEX")));
    if (invocation.json) return print_json(fteid);
    print_table({
        {"interface", interface_type_cell(fteid.interface_type)},
        {"teid", teid_cell(fteid.teid)},
        {"ipv4", cell(fteid.ipv4)},
        {"ipv6", cell(fteid.ipv6)},
        {"instance", cell(fteid.instance)},
    });
}

}  // namespace

Commands fteid_commands() {
    const std::vector<Option> fields = {
        {"--interface", Takes::value, "TYPE", "A number, or a name such as s1u-sgw", true},
        {"--teid", Takes::value, "N", "Decimal or 0x hex", true},
        {"--ipv4", Takes::value, "ADDR", "The IPv4 address"},
        {"--ipv6", Takes::value, "ADDR", "The IPv6 address"},
    };
    return noun_with_verbs("fteid", "Encode and decode GTPv2 F-TEIDs; needs no controller",
                           {
                               {"encode", "Print an F-TEID IE in hex", run_fteid_encode, fields},
                               {"decode",
                                "Print the fields of an F-TEID IE",
                                run_fteid_decode,
                                {{"HEX", Takes::list, "", "The whole IE, from its type octet 57 on", true}}},
                           });
}

}  // namespace gtpgw::cli
