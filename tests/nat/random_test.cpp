// Seeded traffic, sessions and ageing, against a model of what RFC 4787 promises.
#include <random>

#include "tests/nat/fixture.hpp"

namespace gtpgw::test {
namespace {

class NatRandomFlows : public NatTest, public testing::WithParamInterface<unsigned> {
protected:
    struct Flow {
        std::size_t subscriber;
        Protocol protocol;
        std::uint16_t port;

        auto operator<=>(const Flow&) const = default;
    };

    unsigned below(std::size_t limit) { return random_() % limit; }

    Message any_message(Protocol protocol) {
        Message message{protocol, kAck, below(200)};
        message.header.tos = below(64) << 2U;
        message.header.id = random_();
        if (below(8) == 0) message.header.options = record_route(8);
        far.address = IpAddress::from_ipv4(0x4b00'0000 + below(1 << 24));
        return message;
    }

    void send_out() {
        const Flow flow{below(subscribers.size()), static_cast<Protocol>(below(3)),
                        static_cast<std::uint16_t>(30'000 + below(20))};
        const SessionInfo& owner = subscribers[flow.subscriber];
        const SocketAddress outside = open(owner, inside(owner, flow.port), any_message(flow.protocol));
        for (const auto& [known, end] : mappings) {
            EXPECT_EQ(end == outside, known == flow) << "a flow keeps its port, and shares it with no other";
            if (known.subscriber == flow.subscriber) EXPECT_EQ(end.address, outside.address);
        }
        mappings[flow] = outside;
    }

    void send_in() {
        const auto& [flow, outside] = *std::next(mappings.begin(), below(mappings.size()));
        const SessionInfo& owner = subscribers[flow.subscriber];
        EXPECT_TRUE(answers(owner, outside, inside(owner, flow.port), any_message(flow.protocol)));
    }

    /// The flows that have ended must be closed to the outside.
    void forget(const std::function<bool(const Flow&)>& has_ended) {
        std::erase_if(mappings, [&, is_first = true](const auto& known) mutable {
            if (!has_ended(known.first)) return false;
            if (std::exchange(is_first, false)) EXPECT_TRUE(is_closed(known.second, {known.first.protocol}));
            return true;
        });
    }

    std::vector<SessionInfo> subscribers;
    std::map<Flow, SocketAddress> mappings;

private:
    std::mt19937 random_{GetParam()};
};

TEST_P(NatRandomFlows, KeepTheirPortsAndTheirBytes) {
    // Sixty flows nearly fill a block, so many lie far from their home.
    configure("nat.block-size", "64");
    configure("nat.ports", GetParam() % 2 == 0 ? "64" : "256");
    for (int i = 0; i < 3; ++i) subscribers.push_back(add_session());
    for (int turn = 1; turn <= 3000 && !HasFailure(); ++turn) {
        mappings.empty() || below(2) == 0 ? send_out() : send_in();
        if (turn % 700 == 0) {
            const std::size_t leaving = below(subscribers.size());
            gateway().run({"session", "del", subscribers[leaving].id});
            forget([&](const Flow& flow) { return flow.subscriber == leaving; });
            subscribers[leaving] = add_session("--ue " + inside(subscribers[leaving]).address.to_string());
        } else if (turn % 1100 == 0) {
            let_pass(std::chrono::seconds(80));
            forget([](const Flow& flow) { return flow.protocol == Protocol::icmp; });
        }
    }
}

INSTANTIATE_TEST_SUITE_P(, NatRandomFlows, testing::Values(4787, 5382));

}  // namespace
}  // namespace gtpgw::test
