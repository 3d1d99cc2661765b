// What receiving a G-PDU costs: the library in one mode, or a plain recvfrom loop. `tools/bench --only ran` runs it.
//
// One thread sends a burst of frames into a veth and then takes them out at the other end. The kernel's receiving runs
// as a softirq inside the sending call, so the thread's CPU clock has all of it. The two halves are reported apart, and
// the mode `none` gives the cost of the sending alone: its frames are dropped on arrival.
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>

#include <algorithm>
#include <iostream>

#include <gtpgw/ran.hpp>

#include "tools/ran/support.hpp"

namespace gtpgw::tools {
namespace {

constexpr std::uint32_t kTunnels = 1024;
constexpr std::uint32_t kBurst = 64;
constexpr std::uint16_t kPort = 2152;
constexpr int kPatienceInMilliseconds = 10'000;

struct Link {
    std::string far_interface;
    std::string interface;
    MacAddress mac{};
    IpAddress far_address;
    IpAddress address;
};

double cpu_nanoseconds() {
    timespec time{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return static_cast<double>(time.tv_sec) * 1e9 + static_cast<double>(time.tv_nsec);
}

/// Goes round the tunnels, each from its own source port as a gateway's are, so that GRO finds nothing to merge.
class Generator {
public:
    Generator(const Link& link, std::size_t size)
        : socket_(checked(::socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), "socket")) {
        const sockaddr_ll name{.sll_family = AF_PACKET,
                               .sll_ifindex = static_cast<int>(::if_nametoindex(link.far_interface.c_str()))};
        checked(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&name), sizeof name), link.far_interface);
        for (std::uint32_t i = 0; i < kTunnels; ++i) {
            const Bytes inner =
                udp_packet(link.far_address, 443, IpAddress::from_ipv4(0x6440'0001 + i), 50'000, Bytes(size - 28));
            Bytes message;
            append_words(message, {0x30ff'0000 | inner.size(), i + 1});
            message.insert(message.end(), inner.begin(), inner.end());
            const Bytes outer = udp_packet(link.far_address, 63'000 + i, link.address, kPort, message);

            Bytes& frame = frames_[i];
            frame.assign(link.mac.begin(), link.mac.end());
            append_words(frame, {0x0200'0000, 0x0002'0000 | ETH_P_IP});
            frame.insert(frame.end(), outer.begin(), outer.end());
            pieces_[i] = {frame.data(), frame.size()};
            messages_[i].msg_hdr = {.msg_iov = &pieces_[i], .msg_iovlen = 1};
        }
    }

    void send_burst() {
        if (checked(::sendmmsg(socket_.get(), &messages_[next_], kBurst, 0), "sendmmsg") != kBurst)
            throw std::runtime_error("a burst was cut short");
        next_ = (next_ + kBurst) % kTunnels;
    }

private:
    Descriptor socket_;
    std::array<Bytes, kTunnels> frames_;
    std::array<iovec, kTunnels> pieces_{};
    std::array<mmsghdr, kTunnels> messages_{};
    std::uint32_t next_ = 0;
};

/// Stands for PDCP.
struct Counter : ran::Listener {
    void on_packet(const ran::Packet& packet) override { take(packet.data); }
    void take(std::span<const std::uint8_t> packet) { packets += packet[0] == 0x45 ? 1 : 0; }

    std::uint64_t packets = 0;
};

/// Interrupts and other programs add to some bursts, and would swamp a mean.
double median(std::vector<double> values) {
    std::ranges::sort(values);
    return values.at(values.size() / 2);
}

/// `take` is called whenever `fd` is readable, until a burst has been counted.
void measure(Generator& generator, std::uint32_t bursts, const Counter& counter, int fd,
             const std::function<void()>& take) {
    constexpr std::uint32_t kWarmUp = 128;
    std::vector<double> sending;
    std::vector<double> taking;
    double start = 0;
    for (std::uint64_t burst = 1; burst <= kWarmUp + bursts; ++burst) {
        generator.send_burst();
        const double middle = cpu_nanoseconds();
        while (take && counter.packets < burst * kBurst) {
            pollfd wanted{.fd = fd, .events = POLLIN};
            if (::poll(&wanted, 1, kPatienceInMilliseconds) != 1) throw std::runtime_error("packets were lost");
            take();
        }
        const double end = cpu_nanoseconds();
        if (burst > kWarmUp) {
            sending.push_back((middle - start) / kBurst);
            taking.push_back((end - middle) / kBurst);
        }
        start = end;
    }
    std::cout << R"({"sending_ns": )" << median(sending) << R"(, "taking_ns": )" << median(taking) << "}\n";
}

void run(const std::string& mode, Link link, std::size_t size, std::uint32_t bursts) {
    Generator generator(link, size);
    Counter counter;
    if (mode == "none") return measure(generator, bursts, counter, -1, {});
    if (mode == "recvfrom") {
        // It only strips the header: no checks, and no look-up of the tunnel.
        const Descriptor socket = bound_udp_socket(link.address, kPort);
        std::array<std::uint8_t, 2048> buffer{};
        return measure(generator, bursts, counter, socket.get(), [&] {
            sockaddr_in from{};
            socklen_t length = sizeof from;
            while (::recvfrom(socket.get(), buffer.data(), buffer.size(), 0, reinterpret_cast<sockaddr*>(&from),
                              &length) > 8)
                counter.take(std::span(buffer).subspan(8));
        });
    }
    const ran::Options options{.addresses = {link.address}, .settings = {.echo = {.interval = {}}}};
    const auto layer = mode == "xdp" ? std::make_unique<ran::Layer>(options, ran::XdpOptions{link.interface}, counter)
                                     : std::make_unique<ran::Layer>(options, counter);
    for (std::uint16_t i = 0; i < kTunnels; ++i)
        layer->create({.bearer = {.rnti = i}, .local = {.teid = i + 1U}, .peer = {link.far_address, i + 1U}}).value();
    measure(generator, bursts, counter, layer->fd(), [&] { layer->poll(); });
    if (mode == "xdp" && layer->statistics().xdp_received != counter.packets)
        throw std::runtime_error("packets missed AF_XDP");
}

}  // namespace
}  // namespace gtpgw::tools

int main(int count, char** words) try {
    using gtpgw::IpAddress;
    const std::vector<std::string> word(words, words + count);
    if (count != 9) {
        std::cerr
            << "Usage: ran-bench none|recvfrom|udp|xdp FAR_INTERFACE INTERFACE MAC FAR_ADDRESS ADDRESS BYTES BURSTS\n"
               "`sudo tools/bench --only ran` runs it.\n";
        return 2;
    }
    gtpgw::tools::Link link{word[2], word[3], {}, IpAddress::parse(word[5]), IpAddress::parse(word[6])};
    for (std::size_t i = 0; i < link.mac.size(); ++i) link.mac[i] = std::stoul(word[4].substr(3 * i, 2), nullptr, 16);
    gtpgw::tools::run(word[1], link, std::max(std::stoul(word[7]), 28UL), std::stoul(word[8]));
} catch (const std::exception& error) {
    std::cerr << "ran-bench: " << error.what() << '\n';
    return 1;
}
