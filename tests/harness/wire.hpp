// Raw frames on an interface.
#pragma once

#include <optional>
#include <string>

#include <gtest/gtest.h>

#include "tests/harness/namespace.hpp"
#include "tests/harness/packet.hpp"

namespace gtpgw::test {

/// Sends frames out of an interface, and sees those that arrive on it, with their VLAN tags in place.
class Wire {
public:
    Wire(const Namespace& host, const std::string& interface);

    void send(const Bytes& frame) const;

    /// The next frame that is not ARP, neighbour discovery or multicast membership. Throws if none comes.
    Bytes receive();
    /// The same, without throwing. By default it takes only what has already arrived.
    std::optional<Bytes> poll(Duration limit = {});
    /// The next frame of any kind. It is not audited.
    std::optional<Bytes> poll_any(Duration limit = {});
    /// All that poll() has to give.
    std::vector<Bytes> drain();

    /// Whether tshark checks the received frames when the program ends. Clear it for packets that were sent damaged.
    bool audited = true;

private:
    std::optional<Bytes> next_frame(const Deadline& deadline);

    std::string name_;
    Descriptor socket_;
};

/// For EXPECT_TRUE. Shows both in hex, and where they first differ.
testing::AssertionResult same_bytes(const Bytes& actual, const Bytes& expected);

}  // namespace gtpgw::test
