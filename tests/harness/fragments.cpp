#include "tests/harness/fragments.hpp"

#include <utility>

#include "tests/harness/tshark.hpp"

namespace gtpgw::test {

std::vector<Bytes> fragments_of(const Bytes& packet, std::size_t size, std::uint16_t id) {
    const Packet whole = Packet::parse(packet);
    std::vector<Bytes> fragments;
    for (std::size_t offset = 0; offset < whole.payload.size(); offset += size) {
        const bool more = offset + size < whole.payload.size();
        const Bytes piece = slice(whole.payload, offset, size);
        Ip header = whole.ip;
        header.id = id;
        header.fragment = offset / 8 | (more ? 0x2000 : 0);
        fragments.push_back(
            header.source.is_ipv4()
                ? header.carrying(whole.protocol, piece)
                : header.carrying(44, Bytes{whole.protocol, 0} + be16(offset | (more ? 1 : 0)) + be32(id) + piece));
    }
    return fragments;
}

Packet receive_reassembled(LabPort& port, std::size_t mtu) {
    Packet whole;
    std::optional<std::uint32_t> id;
    const bool audited = std::exchange(port.audited, false);  // tshark would judge each fragment alone.
    for (bool more = true; more;) {
        const Bytes bytes = port.receive_ip();
        EXPECT_LE(bytes.size(), mtu);
        const Packet fragment = Packet::parse(bytes);
        const bool is_ipv4 = fragment.ip.source.is_ipv4();
        const std::uint32_t word = is_ipv4 ? fragment.ip.fragment : number_at(fragment.payload, 2, 2);
        const std::uint32_t its_id = is_ipv4 ? fragment.ip.id : number_at(fragment.payload, 4, 4);
        EXPECT_TRUE(is_ipv4 ? (word & 0x4000) == 0 : fragment.protocol == 44);
        EXPECT_EQ(is_ipv4 ? (word & 0x1fff) * 8 : word & 0xfff8, whole.payload.size());
        if (!id) {
            id = its_id;
            whole = {fragment.ip, is_ipv4 ? fragment.protocol : fragment.payload.at(0), {}};
            whole.ip.fragment = 0;
        }
        EXPECT_EQ(its_id, id);
        EXPECT_TRUE(same_bytes(bytes, fragment.ip.carrying(fragment.protocol, fragment.payload)))
            << "a wrong length or checksum";
        whole.payload = whole.payload + slice(fragment.payload, is_ipv4 ? 0 : 8);
        more = (word & (is_ipv4 ? 0x2000 : 1)) != 0;
    }
    port.audited = audited;
    if (audited) submit_for_audit(port.inward.carrying(whole.ip.carrying(whole.protocol, whole.payload)));
    return whole;
}

}  // namespace gtpgw::test
