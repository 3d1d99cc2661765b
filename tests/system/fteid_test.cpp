// The F-TEID codec against Wireshark's, on real elements and on our own.
#include <gtpgw/fteid.hpp>

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "ctl/wire/text.hpp"
#include "tests/harness/capture.hpp"
#include "tests/harness/process.hpp"
#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

struct DissectedFteid {
    std::string hex;
    Fteid fields;
};

std::string pdml_attribute(const std::string& line, const std::string& name) {
    const std::size_t at = line.find(' ' + name + "=\"");
    if (at == std::string::npos) return "";
    const std::size_t start = at + name.size() + 3;
    return line.substr(start, line.find('"', start) - start);
}

std::vector<DissectedFteid> dissect_fteids(const std::string& capture) {
    std::vector<DissectedFteid> found;
    std::uint8_t instance = 0;
    for (const auto& line : split(run({"tshark", "-n", "-r", capture, "-Y", "gtpv2", "-T", "pdml"}), '\n')) {
        const std::string name = pdml_attribute(line, "name");
        const std::string shown = pdml_attribute(line, "show");
        if (name.empty() && shown.starts_with("Fully Qualified Tunnel"))
            found.push_back({pdml_attribute(line, "value")});
        if (name == "gtpv2.instance") instance = static_cast<std::uint8_t>(std::stoul(shown));
        if (!name.starts_with("gtpv2.f_teid_")) continue;
        Fteid& fields = found.at(found.size() - 1).fields;
        fields.instance = instance;
        if (name.ends_with("interface_type")) fields.interface_type = static_cast<std::uint8_t>(std::stoul(shown));
        if (name.ends_with("gre_key")) fields.teid = static_cast<Teid>(std::stoul(shown, nullptr, 16));
        if (name.ends_with("ipv4")) fields.ipv4 = IpAddress::parse(shown);
        if (name.ends_with("ipv6")) fields.ipv6 = IpAddress::parse(shown);
    }
    return found;
}

TEST(FteidAgainstTshark, CapturedElementsDecodeAlikeAndEncodeToTheSameOctets) {
    const auto capture = public_captures() / "magma-inbound_roaming_01.pcapng";
    if (!installed("tshark") || !std::filesystem::exists(capture)) GTEST_SKIP() << "needs tshark and " << capture;
    const auto elements = dissect_fteids(capture);
    ASSERT_EQ(elements.size(), 5U);
    for (const auto& [hex, fields] : elements) {
        EXPECT_EQ(Fteid::decode(wire::parse_hex(hex)), fields) << hex;
        EXPECT_EQ(wire::to_hex(fields.encode()), hex);
    }
}

TEST(FteidAgainstTshark, EveryTypeInEveryFamilyIsReadAsItWasMeant) {
    if (!installed("tshark") || !installed("text2pcap")) GTEST_SKIP() << "needs tshark and text2pcap";
    std::vector<Fteid> meant;
    std::string dump;
    for (unsigned i = 0; i < 64 * 3; ++i) {
        Fteid fteid{.interface_type = static_cast<std::uint8_t>(i / 3),
                    .teid = 0x9e3779b9U * i,
                    .instance = static_cast<std::uint8_t>(i % 16)};
        if (i % 3 != 0) fteid.ipv4 = IpAddress::from_ipv4(0xc0000200 + i);
        if (i % 3 != 1) fteid.ipv6 = IpAddress::parse(fmt::format("2001:db8::{:x}", i));
        const auto element = fteid.encode();
        // A Create Session Request with this one IE.
        dump += fmt::format("0000 48 20 00 {:02x} 00 00 00 00 00 00 01 00 {}\n", element.size() + 8,
                            wire::to_hex(element, " "));
        meant.push_back(fteid);
    }
    const Scratch scratch;
    const std::string capture = scratch.path() / "fteids.pcap";
    run({"text2pcap", "-u", "2123,2123", scratch.write("fteids.txt", dump), capture});

    const auto elements = dissect_fteids(capture);
    ASSERT_EQ(elements.size(), meant.size());
    for (std::size_t i = 0; i < meant.size(); ++i) EXPECT_EQ(elements[i].fields, meant[i]) << elements[i].hex;
}

}  // namespace
}  // namespace gtpgw::test
