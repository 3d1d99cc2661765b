// Netlink requests, answers and announcements, on libmnl.
#pragma once

#include <linux/netlink.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <gtpgw/address.hpp>

struct mnl_socket;

namespace gtpgw::net {

using Bytes = std::span<const std::uint8_t>;

/// AF_INET or AF_INET6.
std::uint8_t socket_family(Family family);
/// Nothing for any other family than those two.
std::optional<Family> ip_family(unsigned socket_family);

/// The value at the start of `bytes`. What is missing reads as zero.
template <typename Value>
Value read_value(Bytes bytes) {
    Value value{};
    if (!bytes.empty()) std::memcpy(&value, bytes.data(), std::min(bytes.size(), sizeof value));
    return value;
}

/// The attributes of a message or of a nest, by type. An absent one is empty, or zero.
class Attributes {
public:
    static constexpr unsigned kTypes = 64;

    explicit Attributes(Bytes bytes);

    /// Bit N stands for type N; the last bit also for all higher types.
    [[nodiscard]] std::uint64_t present() const { return present_; }
    [[nodiscard]] bool has(unsigned type) const { return (present_ >> type & 1) != 0; }
    [[nodiscard]] Bytes bytes(unsigned type) const { return values_.at(type); }
    [[nodiscard]] std::uint32_t u32(unsigned type) const { return read_value<std::uint32_t>(bytes(type)); }
    [[nodiscard]] std::string text(unsigned type) const;
    [[nodiscard]] std::optional<IpAddress> address(unsigned type) const;
    [[nodiscard]] std::optional<MacAddress> mac(unsigned type) const;
    [[nodiscard]] Attributes nested(unsigned type) const { return Attributes(bytes(type)); }

private:
    std::array<Bytes, kTypes> values_{};
    std::uint64_t present_ = 0;
};

/// A message from the kernel: a fixed header, then attributes.
struct Message {
    std::uint16_t type = 0;
    Bytes payload;

    template <typename Header>
    [[nodiscard]] std::pair<Header, Attributes> split() const {
        const std::size_t size = std::min<std::size_t>(NLMSG_ALIGN(sizeof(Header)), payload.size());
        return {read_value<Header>(payload), Attributes(payload.subspan(size))};
    }
};

using MessageHandler = std::function<void(const Message&)>;

class Request {
public:
    explicit Request(std::uint16_t type, std::uint16_t flags = 0);

    /// The fixed header, which comes first.
    template <typename Header>
    Request& header(const Header& value) {
        return put_header(&value, sizeof value);
    }
    template <typename Value>
    Request& put(std::uint16_t type, const Value& value) {
        return put_bytes(type, &value, sizeof value);
    }
    Request& put(std::uint16_t type, const IpAddress& address) {
        return put_bytes(type, address.bytes().data(), address.bytes().size());
    }
    Request& put(std::uint16_t type, const std::string& text) { return put_bytes(type, text.c_str(), text.size() + 1); }
    /// An attribute that holds what `fill` adds to this request.
    Request& nest(std::uint16_t type, const std::function<void()>& fill);

    nlmsghdr& message() { return *reinterpret_cast<nlmsghdr*>(buffer_.data()); }

private:
    Request& put_header(const void* data, std::size_t size);
    Request& put_bytes(std::uint16_t type, const void* data, std::size_t size);

    alignas(nlmsghdr) std::array<std::uint8_t, 512> buffer_{};
};

template <typename Item>
struct Listing {
    std::vector<Item> items;
    bool complete = false;  ///< False if there were too many, or the kernel's list kept changing.
};

/// An open socket and its receive buffer.
class NetlinkSocket {
public:
    explicit NetlinkSocket(int protocol);

    [[nodiscard]] int fd() const;
    /// False if the kernel does not know the option or its value.
    bool set_option(int option, unsigned value);
    void send(const nlmsghdr& message);
    /// Hands over the messages of one datagram. Returns 0 or an errno value.
    int receive(int flags, const std::function<void(const nlmsghdr&)>& visit);

private:
    std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
    std::vector<std::uint8_t> buffer_;
};

/// Asks the kernel, which answers at once.
class Netlink {
public:
    explicit Netlink(int protocol = NETLINK_ROUTE);

    /// Returns 0, or the errno value with which the kernel refused.
    int ask(Request& request, const MessageHandler& answer = {});

    /// What `parse` makes of each message, leaving out those for which it returns nothing. A list that the kernel does
    /// not keep is empty. Stopping at `limit` spares the kernel the rest as well.
    template <typename Parse>
    auto list(Request& request, Parse parse, std::size_t limit = std::numeric_limits<std::size_t>::max()) {
        Listing<typename std::invoke_result_t<Parse, const Message&>::value_type> listing;
        const auto take = [&](const Message& message) {
            if (auto item = parse(message)) listing.items.push_back(std::move(*item));
            return listing.items.size() <= limit;
        };
        listing.complete = dump(request, [&] { listing.items.clear(); }, take);
        return listing;
    }

private:
    struct Outcome {
        int error = 0;
        bool interrupted = false;
        bool abandoned = false;
    };
    using Taker = std::function<bool(const Message&)>;

    bool dump(Request& request, const std::function<void()>& restart, const Taker& take);
    Outcome exchange(Request& request, std::uint16_t flags, const Taker& take);

    int protocol_;
    std::optional<NetlinkSocket> socket_;
};

/// Hears the announcements of some multicast groups.
class NetlinkListener {
public:
    enum class News : std::uint8_t { none, some, lost };

    explicit NetlinkListener(std::initializer_list<unsigned> groups, int protocol = NETLINK_ROUTE);

    [[nodiscard]] int fd() const { return socket_.fd(); }
    /// Also hears the namespaces that this one has links into. False without CAP_NET_BROADCAST.
    bool listen_to_other_namespaces() { return socket_.set_option(NETLINK_LISTEN_ALL_NSID, 1); }
    /// Hands over what waits. After `lost`, the caller must ask the kernel for everything again.
    News drain(const MessageHandler& handler = {});

private:
    NetlinkSocket socket_;
};

}  // namespace gtpgw::net
