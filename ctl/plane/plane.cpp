#include "ctl/plane/plane.hpp"

#include <sys/random.h>

#include <algorithm>

#include "ctl/plane/attachment.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::plane {
namespace {

/// So that a flood of them leaves the loop time for everything else.
constexpr std::size_t kPuntsPerTurn = 64;
constexpr std::chrono::milliseconds kSweepTick{500};

/// The kernel's random bits, fetched a block at a time.
class RandomWords {
public:
    std::uint32_t operator()() {
        if (left_ == 0) {
            if (getrandom(words_.data(), sizeof words_, 0) != sizeof words_)
                fail_errno(errno, "cannot get random bits");
            left_ = words_.size();
        }
        return words_.at(--left_);
    }

private:
    std::array<std::uint32_t, 64> words_{};
    std::size_t left_ = 0;
};

core::Surroundings real_surroundings(net::Host& host) {
    return {
        .wall_clock = &std::chrono::system_clock::now,
        .steady_clock = &std::chrono::steady_clock::now,
        .random = RandomWords(),
        .preferred_source = [&host](const IpAddress& peer) { return host.preferred_source(peer); },
    };
}

loader::DatapathOptions datapath_options(const Workspace& workspace, const Attachment& attachment) {
    return {
        .instance = workspace.instance(),
        .pin_dir = workspace.directories().pins(),
        .max_sessions = attachment.max_sessions,
        .max_paths = attachment.max_paths != 0 ? attachment.max_paths
                                               : std::clamp(attachment.max_sessions / 16, 4096U, kMostPaths),
    };
}

}  // namespace

Plane::Plane(net::Loop& loop, net::Host& host, store::Transaction& transaction, const Workspace& workspace,
             Attachment chosen)
    : attachment(std::move(chosen)),
      datapath(datapath_options(workspace, attachment)),
      gateway(transaction, datapath.tables(), real_surroundings(host)),
      routing(loop, host, gateway, datapath),
      interfaces(loop, host, gateway, datapath, attachment, workspace.instance()),
      held_counts(workspace.held_counts_file()),
      reinjector(datapath),
      signalling(loop, gateway, datapath, interfaces, reinjector, routing.stack()),
      host_(host),
      watches_{
          loop.when_readable(datapath.punt_fd(), [this] { finish_punts(); }),
          loop.when_readable(datapath.reclaim_fd(), [this] { datapath.reclaim(); }),
          host.on_links_changed([this] { follow_host(); }),
          loop.every(kSweepTick, [this] { datapath.sweep(); }),
      } {
    on_punt(GTPGW_PUNT_DEFERRED,
            [this](const gtpgw_punt& punt, auto frame) { reinjector.feed_again(punt.reinjection, frame); });
    on_punt(GTPGW_PUNT_DATAGRAM, [this](const gtpgw_punt& /*punt*/, auto frame) { signalling.send_datagram(frame); });
    for (const auto reason : {GTPGW_PUNT_UNKNOWN_TEID, GTPGW_PUNT_UNKNOWN_EXTENSION})
        on_punt(reason, std::bind_front(&slow_path::Signalling::complain, &signalling));
}

void Plane::restore() {
    gateway.locals.set(host::local_addresses(host_, attachment));
    gateway.transaction.reload();
}

void Plane::follow_host() {
    interfaces.guard_host_addresses();
    if (const auto locals = host::local_addresses(host_, attachment); locals != gateway.locals.listed())
        gateway.locals.set(locals);
    signalling.update();
    interfaces.update();
    routing.follow_host();
    if (datapath.state().sweep_time == 0) datapath.sweep();
}

void Plane::on_punt(gtpgw_punt_reason reason, tables::Datapath::PuntHandler handler) {
    punt_handlers_[reason] = std::move(handler);
}

void Plane::finish_punts() {
    datapath.drain_punts(kPuntsPerTurn, [this](const gtpgw_punt& punt, std::span<const std::uint8_t> frame) {
        const auto handler = punt_handlers_.find(punt.reason);
        // A reason that we do not know comes from a later release, which has used the ring before us.
        handler != punt_handlers_.end() ? handler->second(punt, frame) : datapath.count(GTPGW_DROP_controller_stopped);
    });
}

}  // namespace gtpgw::plane
