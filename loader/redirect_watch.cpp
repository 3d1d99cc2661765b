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
constexpr std::string_view kRedirectPinPrefix = "redirect_";

using Receivers = KeyedMap<std::uint32_t, std::uint8_t>;
using LossTable = KeyedMap<std::uint32_t, gtpgw_redirect_loss>;

MapRef redirect_map(const bpf_map* map) {
    return {bpf_map__fd(map), bpf_map__name(map), bpf_map__max_entries(map)};
}

RedirectPrograms open_redirect_programs() {
    RedirectPrograms skeleton(redirects_bpf__open(), &redirects_bpf__destroy);
    if (!skeleton) fail_errno(errno, "cannot open the built-in tracepoint programs");
    skeleton->rodata->namespace_cookie = net::namespace_cookie();
    return skeleton;
}

void load_without(redirects_bpf& skeleton, bpf_program* unwanted) {
    if (bpf_program__set_autoload(unwanted, false) != 0 || redirects_bpf__load(&skeleton) != 0)
        fail_errno(errno, "cannot load a tracepoint program (it needs CAP_PERFMON and /sys/kernel/btf/vmlinux)");
}

RedirectLosses losses_in(const LossTable& table) {
    RedirectLosses losses;
    for (const std::uint32_t ifindex : table.keys()) {
        if (const auto loss = table.find(ifindex)) losses.emplace(ifindex, *loss);
    }
    return losses;
}

void silence_predecessor(const std::filesystem::path& pin_dir) {
    const Descriptor pinned = open_pin(pin_dir / kReceiversPin);
    if (!pinned) return;
    Receivers table({pinned.get(), kReceiversPin});
    for (const std::uint32_t ifindex : table.keys()) table.erase(ifindex);
}

}  // namespace

RedirectWatch::RedirectWatch(const MapRef& stats, const std::set<std::uint32_t>& receivers,
                             const std::filesystem::path& pin_dir)
    : skeleton_(open_redirect_programs()) {
    if (bpf_map__reuse_fd(skeleton_->maps.stats, stats.fd) != 0) fail_errno(errno, "cannot share the map 'stats'");
    load_without(*skeleton_, skeleton_->progs.gtpgw_flushed);
    set_receivers(receivers);

    // The kernel lets go of an unpinned link only after a grace period, so its program is first told to count nothing.
    for (const std::filesystem::path& folder : all_pins(pin_dir)) silence_predecessor(folder);
    unpin(pin_dir);
    if (redirects_bpf__attach(skeleton_.get()) != 0) fail_errno(errno, "cannot attach to xdp_redirect_err");
    pin_object(bpf_map__fd(skeleton_->maps.receivers), pin_dir / kReceiversPin);
    pin_object(bpf_map__fd(skeleton_->maps.redirect_losses), pin_dir / kLossesPin);
    pin_object(bpf_link__fd(skeleton_->links.gtpgw_refused), pin_dir / kRefusedPin);
}

void RedirectWatch::set_receivers(const std::set<std::uint32_t>& receivers) {
    Receivers table(redirect_map(skeleton_->maps.receivers));
    for (const std::uint32_t ifindex : receivers_) {
        if (!receivers.contains(ifindex)) table.erase(ifindex);
    }
    for (const std::uint32_t ifindex : receivers) {
        if (!receivers_.contains(ifindex)) table.put(ifindex, 1);
    }
    receivers_ = receivers;
}

void RedirectWatch::note_loss(std::uint32_t ifindex, gtpgw_redirect_loss loss) {
    LossTable table(redirect_map(skeleton_->maps.redirect_losses));
    loss.frames += table.find(ifindex).value_or(gtpgw_redirect_loss{}).frames;
    table.put(ifindex, loss);
}

void RedirectWatch::unpin(const std::filesystem::path& pin_dir) {
    std::error_code ignored;
    std::vector<std::filesystem::path> pins;
    for (const auto& entry : std::filesystem::directory_iterator(pin_dir, ignored)) {
        if (entry.path().filename().native().starts_with(kRedirectPinPrefix)) pins.push_back(entry.path());
    }
    for (const std::filesystem::path& pin : pins) std::filesystem::remove(pin, ignored);
}

RedirectLosses redirect_losses(const PinnedMaps& pins) {
    return pins.has(kLossesPin) ? losses_in(LossTable(pins.map(kLossesPin))) : RedirectLosses{};
}

RedirectProbe::RedirectProbe(const std::set<std::uint32_t>& receivers) : skeleton_(open_redirect_programs()) {
    load_without(*skeleton_, skeleton_->progs.gtpgw_refused);
    Receivers table(redirect_map(skeleton_->maps.receivers));
    for (const std::uint32_t ifindex : receivers) table.put(ifindex, 1);
    if (redirects_bpf__attach(skeleton_.get()) != 0) fail_errno(errno, "cannot attach to xdp_devmap_xmit");
}

RedirectLosses RedirectProbe::losses() const {
    return losses_in(LossTable(redirect_map(skeleton_->maps.redirect_losses)));
}

}  // namespace gtpgw::loader
