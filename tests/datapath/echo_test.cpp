// Answering Echo Requests.
#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {
namespace {

class Echo : public DatapathTest, public testing::WithParamInterface<Family> {
protected:
    static Bytes request(const Bytes& message, std::uint16_t port = gtpu_port) {
        return Ip{addresses::peer(GetParam()), addresses::local(GetParam())}.carrying(Udp{port, gtpu_port}, message);
    }
    static Bytes response(std::uint16_t sequence, std::uint16_t port = gtpu_port) {
        const Ip header{addresses::local(GetParam()), addresses::peer(GetParam())};
        return header.carrying(Udp{gtpu_port, port}, Gtp::echo_response(sequence));
    }
};
INSTANTIATE_TEST_SUITE_P(, Echo, testing::ValuesIn(both_families), family_name);

TEST_P(Echo, IsAnsweredWithoutAnyTunnel) {
    for (const std::uint16_t sequence : {0, 0x1234, 0xffff}) {
        lab().access.send_ip(request(Gtp::echo_request(sequence)));
        EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(sequence)));
    }
    EXPECT_TRUE(counted({{"other.echo_answered", 3}}));
}

TEST_P(Echo, IsAnsweredToTheRequestsPort) {
    const UdpSocket socket(lab().ran, {addresses::peer(GetParam()), 50'123});
    socket.send({addresses::local(GetParam()), gtpu_port}, Gtp::echo_request(7));
    EXPECT_TRUE(same_bytes(socket.receive().data, Gtp::echo_response(7)));
    EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(7, 50'123)));
}

TEST_P(Echo, LeavesOutPaddingAndTheRequestsElements) {
    lab().access.send_ip(request(Gtp::echo_request(1)) + pattern(6));
    EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(1)));

    const Bytes private_extension = from_hex("ff 00ca 7ed9") + pattern(200);
    lab().access.send_ip(request(Gtp{.flags = 0x32, .type = 1, .sequence = 2}.carrying(private_extension)));
    EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(2)));
}

TEST_P(Echo, WithoutASequenceNumberIsAnsweredWithZero) {
    lab().access.send_ip(request(Gtp{.type = 1}.carrying({})));
    EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(0)));
}

TEST_P(Echo, IsAnsweredOnItsVlan) {
    Ethernet tagged = lab().access.inward;
    tagged.vlans = {100};
    lab().access.send(tagged.carrying(request(Gtp::echo_request(3))));
    EXPECT_TRUE(same_bytes(lab().access.receive(), tagged.reversed().carrying(response(3))));
}

TEST_P(Echo, ResponsesAreNotAnswered) {
    lab().access.send_ip(request(Gtp::echo_response(4)));
    lab().access.send_ip(request(Gtp::echo_request(5)));
    EXPECT_TRUE(same_bytes(lab().access.receive_ip(), response(5)));
    EXPECT_TRUE(counted({{"other.echo_answered", 1}}));
}

}  // namespace
}  // namespace gtpgw::test
