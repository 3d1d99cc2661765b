#include "loader/xsk/socket.hpp"

#include <linux/if_ether.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <xdp/xsk.h>

#include <thread>
#include <utility>
#include <vector>

#include "ctl/wire/fail.hpp"

namespace gtpgw::loader {
namespace {

constexpr std::uint32_t kReceiveFrames = 4096;
constexpr std::uint32_t kSendFrames = 512;
constexpr std::uint32_t kFrameOverhead = XDP_PACKET_HEADROOM + ETH_HLEN;
/// The kernel frees a closed socket's queue a little later.
constexpr int kBindAttempts = 200;
constexpr std::chrono::milliseconds kBindPause{10};

}  // namespace

struct XskSocket::Rings {
    ~Rings() {
        xsk_socket__delete(socket);
        xsk_umem__delete(umem);
        if (area != MAP_FAILED) ::munmap(area, area_size());
    }

    [[nodiscard]] std::size_t area_size() const { return std::size_t{kReceiveFrames + kSendFrames} * frame_size; }
    [[nodiscard]] std::uint8_t* at(std::uint64_t offset) const { return static_cast<std::uint8_t*>(area) + offset; }
    [[nodiscard]] std::uint32_t untaken() const {
        return *tx.producer - __atomic_load_n(tx.consumer, __ATOMIC_ACQUIRE);
    }

    /// Returns 0 or an errno value.
    int open(const std::string& interface, std::uint32_t queue, bool generic) {
        xsk_umem__delete(std::exchange(umem, nullptr));
        const xsk_umem_config memory{.fill_size = kReceiveFrames, .comp_size = kSendFrames, .frame_size = frame_size};
        if (const int error = xsk_umem__create(&umem, area, area_size(), &fill, &done, &memory)) return -error;
        const xsk_socket_config config{
            .rx_size = kReceiveFrames,
            .tx_size = kSendFrames,
            .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
            .bind_flags = static_cast<std::uint16_t>(XDP_USE_NEED_WAKEUP | (generic ? XDP_COPY : 0))};
        return -xsk_socket__create(&socket, interface.c_str(), queue, umem, &rx, &tx, &config);
    }

    /// The fill ring has a place for every frame that receives.
    template <typename OffsetOf>
    void refill(std::uint32_t count, OffsetOf offset_of) {
        std::uint32_t first = 0;
        count = xsk_ring_prod__reserve(&fill, count, &first);
        for (std::uint32_t i = 0; i < count; ++i) *xsk_ring_prod__fill_addr(&fill, first + i) = offset_of(i);
        xsk_ring_prod__submit(&fill, count);
    }

    std::uint32_t frame_size = 0;
    void* area = MAP_FAILED;
    xsk_umem* umem = nullptr;
    xsk_socket* socket = nullptr;
    xsk_ring_prod fill{};
    xsk_ring_cons rx{};
    xsk_ring_prod tx{};
    xsk_ring_cons done{};
    std::uint32_t first_lent = 0;
    std::uint32_t lent = 0;
    std::uint32_t unsubmitted = 0;
    std::vector<std::uint64_t> spare;  ///< Frames to send with.
    std::uint64_t send_drops = 0;
};

XskSocket::XskSocket(const std::string& interface, std::uint32_t queue, std::uint32_t mtu, bool generic)
    : rings_(std::make_unique<Rings>()) {
    Rings& rings = *rings_;
    rings.frame_size = mtu + kFrameOverhead <= 2048 ? 2048 : 4096;
    if (mtu + kFrameOverhead > rings.frame_size) {
        fail(ErrorCode::invalid, "{} has an MTU of {}, and AF_XDP allows {}; lower it, or use UDP sockets", interface,
             mtu, rings.frame_size - kFrameOverhead);
    }
    rings.area = ::mmap(nullptr, rings.area_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (rings.area == MAP_FAILED) fail_errno(errno, "cannot allocate frames for {}", interface);

    int error = rings.open(interface, queue, generic);
    for (int attempt = 1; error == EBUSY && attempt < kBindAttempts; ++attempt) {
        std::this_thread::sleep_for(kBindPause);
        error = rings.open(interface, queue, generic);
    }
    if (error != 0) fail_errno(error, "cannot open an AF_XDP socket on queue {} of {}", queue, interface);

    rings.refill(kReceiveFrames, [&](std::uint64_t frame) { return frame * rings.frame_size; });
    for (std::uint64_t frame = 0; frame < kSendFrames; ++frame)
        rings.spare.push_back((kReceiveFrames + frame) * rings.frame_size);
}

XskSocket::XskSocket(XskSocket&& other) noexcept = default;
XskSocket::~XskSocket() = default;

int XskSocket::fd() const {
    return xsk_socket__fd(rings_->socket);
}

std::span<XskSocket::Frame> XskSocket::receive(std::span<Frame> frames) {
    Rings& rings = *rings_;
    rings.lent = xsk_ring_cons__peek(&rings.rx, frames.size(), &rings.first_lent);
    for (std::uint32_t i = 0; i < rings.lent; ++i) {
        const xdp_desc* descriptor = xsk_ring_cons__rx_desc(&rings.rx, rings.first_lent + i);
        frames[i] = {rings.at(descriptor->addr), descriptor->len};
        __builtin_prefetch(frames[i].data());
    }
    return frames.first(rings.lent);
}

void XskSocket::recycle() {
    Rings& rings = *rings_;
    rings.refill(rings.lent,
                 [&](std::uint32_t i) { return xsk_ring_cons__rx_desc(&rings.rx, rings.first_lent + i)->addr; });
    xsk_ring_cons__release(&rings.rx, std::exchange(rings.lent, 0));
    if (xsk_ring_prod__needs_wakeup(&rings.fill) != 0) ::recv(fd(), nullptr, 0, MSG_DONTWAIT);
}

std::size_t XskSocket::largest_frame() const {
    return rings_->frame_size;
}

bool XskSocket::has_room() {
    Rings& rings = *rings_;
    if (rings.spare.empty()) {
        flush();
        std::uint32_t first = 0;
        const std::uint32_t count = xsk_ring_cons__peek(&rings.done, kSendFrames, &first);
        for (std::uint32_t i = 0; i < count; ++i)
            rings.spare.push_back(*xsk_ring_cons__comp_addr(&rings.done, first + i));
        xsk_ring_cons__release(&rings.done, count);
    }
    return !rings.spare.empty() && xsk_prod_nb_free(&rings.tx, 1) != 0;
}

XskSocket::Frame XskSocket::push(std::size_t size) {
    Rings& rings = *rings_;
    std::uint32_t place = 0;
    xsk_ring_prod__reserve(&rings.tx, 1, &place);
    const std::uint64_t offset = rings.spare.back();
    rings.spare.pop_back();
    *xsk_ring_prod__tx_desc(&rings.tx, place) = {.addr = offset, .len = static_cast<std::uint32_t>(size)};
    ++rings.unsubmitted;
    return {rings.at(offset), size};
}

bool XskSocket::flush() {
    Rings& rings = *rings_;
    xsk_ring_prod__submit(&rings.tx, std::exchange(rings.unsubmitted, 0));
    // Without zero copy, one call sends 32 frames at most, and EBUSY says that the driver has dropped one.
    for (std::uint32_t before = rings.untaken(); before != 0;) {
        if (::send(fd(), nullptr, 0, MSG_DONTWAIT) < 0 && errno == EBUSY) ++rings.send_drops;
        const std::uint32_t after = rings.untaken();
        if (std::exchange(before, after) == after) return false;
    }
    return true;
}

std::uint64_t XskSocket::receive_drops() const {
    xdp_statistics statistics{};
    socklen_t size = sizeof statistics;
    ::getsockopt(fd(), SOL_XDP, XDP_STATISTICS, &statistics, &size);
    return statistics.rx_dropped + statistics.rx_ring_full;
}

std::uint64_t XskSocket::send_drops() const {
    return rings_->send_drops;
}

}  // namespace gtpgw::loader
