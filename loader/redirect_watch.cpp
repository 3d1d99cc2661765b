#include "loader/redirect_watch.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "ctl/net/socket.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/pins.hpp"
#include "redirects.skel.h"

namespace gtpgw::loader {
namespace {

constexpr const char* kLossesPin = "redirect_losses";
constexpr const char* kReceiversPin = "redirect_receivers";
constexpr const char* kRefusedPin = "redirect_refused";
constexpr const char* kFlushedPin = "redirect_flushed";

void silence_predecessor(const std::filesystem::path& pin_dir) {
    const Descriptor pinned = open_pin(pin_dir / kReceiversPin);
    if (!pinned) return;
    KeyedMap<std::uint32_t, std::uint8_t> table({pinned.get(), kReceiversPin});
    for (const std::uint32_t ifindex : table.keys()) table.erase(ifindex);
}

}  // namespace

RedirectWatch::RedirectWatch(const MapRef& stats, const std::set<std::uint32_t>& receivers,
                             const std::filesystem::path& pin_dir)
    : skeleton_(redirects_bpf__open(), &redirects_bpf__destroy) {
    if (!skeleton_) fail_errno(errno, "cannot open the built-in tracepoint programs");
    skeleton_->rodata->namespace_cookie = net::namespace_cookie();
    if (bpf_map__reuse_fd(skeleton_->maps.stats, stats.fd) != 0 || redirects_bpf__load(skeleton_.get()) != 0) {
        fail_errno(errno, "cannot load the tracepoint programs (they need CAP_PERFMON and /sys/kernel/btf/vmlinux)");
    }
    set_receivers(receivers);

    // The kernel lets go of an unpinned link only after a grace period, so its program is first told to count nothing.
    for (const std::filesystem::path& folder : all_pins(pin_dir)) silence_predecessor(folder);
    unpin(pin_dir);
    if (redirects_bpf__attach(skeleton_.get()) != 0) fail_errno(errno, "cannot attach to the XDP tracepoints");
    pin_object(bpf_map__fd(skeleton_->maps.receivers), pin_dir / kReceiversPin);
    pin_object(bpf_map__fd(skeleton_->maps.redirect_losses), pin_dir / kLossesPin);
    pin_object(bpf_link__fd(skeleton_->links.gtpgw_refused), pin_dir / kRefusedPin);
    pin_object(bpf_link__fd(skeleton_->links.gtpgw_flushed), pin_dir / kFlushedPin);
}

void RedirectWatch::set_receivers(const std::set<std::uint32_t>& receivers) {
    const bpf_map* map = skeleton_->maps.receivers;
    KeyedMap<std::uint32_t, std::uint8_t> table({bpf_map__fd(map), bpf_map__name(map), bpf_map__max_entries(map)});
    for (const std::uint32_t ifindex : receivers_) {
        if (!receivers.contains(ifindex)) table.erase(ifindex);
    }
    for (const std::uint32_t ifindex : receivers) {
        if (!receivers_.contains(ifindex)) table.put(ifindex, 1);
    }
    receivers_ = receivers;
}

void RedirectWatch::unpin(const std::filesystem::path& pin_dir) {
    std::error_code ignored;
    for (const char* name : {kRefusedPin, kFlushedPin, kLossesPin, kReceiversPin})
        std::filesystem::remove(pin_dir / name, ignored);
}

std::map<std::uint32_t, gtpgw_redirect_loss> redirect_losses(const PinnedMaps& pins) {
    std::map<std::uint32_t, gtpgw_redirect_loss> losses;
    if (!pins.has(kLossesPin)) return losses;
    const KeyedMap<std::uint32_t, gtpgw_redirect_loss> table(pins.map(kLossesPin));
    for (const std::uint32_t ifindex : table.keys()) {
        if (const auto loss = table.find(ifindex)) losses.emplace(ifindex, *loss);
    }
    return losses;
}

}  // namespace gtpgw::loader
