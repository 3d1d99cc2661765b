// Single values: F-TEIDs, addresses, and text on its way to a terminal.
#include <algorithm>

#include <gtpgw/fteid.hpp>

#include "ctl/wire/text.hpp"
#include "tests/fuzz/fuzz.hpp"

void gtpgw::fuzz::run(Input input) {
    const std::string_view text = wire::chars_of(input);
    if (const auto fteid = unless_refused([&] { return Fteid::decode(input); })) {
        require(Fteid::decode(fteid->encode()) == *fteid, "an F-TEID survives encoding");
    }
    if (const auto prefix = unless_refused([&] { return IpPrefix::parse(text); })) {
        require(IpPrefix::parse(prefix->to_string()) == *prefix, "a prefix survives printing");
        require(prefix->masked().contains(prefix->address), "a prefix holds its own address");
    }
    if (const auto bytes = unless_refused([&] { return wire::parse_hex(text); })) {
        require(wire::parse_hex(wire::to_hex(*bytes)) == *bytes, "hex survives printing");
    }
    require(unless_refused([&] { return parse_interface_type(text); }).value_or(0) < 64, "a type has six bits");
    require(std::ranges::none_of(wire::printable(text), [](unsigned char byte) { return byte < ' ' || byte == 0x7f; }),
            "printable text has no control character");
}
