// A translated network on the data path tests' gateway, with a fresh session for each test.
#pragma once

#include <nlohmann/json.hpp>

#include "tests/datapath/fixture.hpp"

namespace gtpgw::test {

using Json = nlohmann::json;

inline constexpr const char* kNatPool = "100.99.0.0/30";
inline constexpr std::uint16_t kUePort = 5000;
/// tshark takes any payload on the echo port, and so never tries the protocol of a random public port.
inline constexpr std::uint16_t kFarPort = 7;

enum class Protocol : std::uint8_t { udp, tcp, icmp };
enum TcpFlag : std::uint8_t { kFin = 0x01, kSyn = 0x02, kRst = 0x04, kAck = 0x10 };

/// A packet between two ends, whose kind stays the same while a test varies its addresses.
struct Message {
    Protocol protocol = Protocol::udp;
    std::uint8_t tcp_flags = kAck;
    std::size_t size = 40;  ///< Of the payload.
    Ip header;              ///< But for its addresses.

    /// An ICMP query has the source's port as its identifier, and its answer has the destination's.
    [[nodiscard]] Bytes request(const SocketAddress& from, const SocketAddress& to) const;
    [[nodiscard]] Bytes answer(const SocketAddress& from, const SocketAddress& to) const;
    [[nodiscard]] Message routed() const { return {protocol, tcp_flags, size, header.routed()}; }
};

/// The source of a request.
SocketAddress source_of(const Bytes& packet);

class NatTest : public DatapathTest {
protected:
    void prepare() override { lab().attach(); }
    /// Makes kNatPool, or whatever nat_options() says, the addresses of the network `default`.
    void SetUp() override;
    void TearDown() override;
    [[nodiscard]] virtual std::string nat_options() const { return std::string("--nat ") + kNatPool; }

    static Gateway& gateway() { return lab().gateway; }
    /// It lasts until the test ends.
    static SessionInfo add_session(const std::string& options = "");
    static SocketAddress inside(const SessionInfo& owner, std::uint16_t port = kUePort) {
        return {owner.address(Family::ipv4), port};
    }
    static std::vector<Json> blocks_of(const SessionInfo& owner);

    static void send_up(const SessionInfo& owner, const Bytes& packet) {
        lab().access.send_ip(tunnelled(owner, packet));
    }
    [[nodiscard]] static testing::AssertionResult ue_gets(const SessionInfo& owner, const Bytes& packet) {
        return is_tunnelled(lab().access.receive_ip(), owner, packet);
    }
    /// Sends a request to `far`, checks every byte of what comes out, and returns its public source.
    SocketAddress open(const SessionInfo& owner, const SocketAddress& from, const Message& message = {}) const;
    /// Whether an answer from `far` to the public end reaches the inside one, with every byte right.
    [[nodiscard]] testing::AssertionResult answers(const SessionInfo& owner, const SocketAddress& outside,
                                                   const SocketAddress& to, const Message& message = {}) const;
    /// Whether this is the one drop that `send` causes.
    [[nodiscard]] static testing::AssertionResult drops(const std::string& reason, const std::function<void()>& send);
    [[nodiscard]] testing::AssertionResult is_closed(const SocketAddress& outside, const Message& message = {}) const;

    /// Brings the expiry of every mapping closer, as if this much time had passed.
    static void let_pass(std::chrono::seconds time);

    SessionInfo session;
    SocketAddress far{addresses::remote(Family::ipv4), kFarPort};
};

}  // namespace gtpgw::test
