// Watching the redirects that fail after the XDP program has returned.
#pragma once

#include <map>
#include <memory>
#include <set>

#include <gtpgw/monitor_layout.h>

#include "loader/pinned_maps.hpp"

struct redirects_bpf;

namespace gtpgw::loader {

/// By the interface that the frames were sent to.
using RedirectLosses = std::map<std::uint32_t, gtpgw_redirect_loss>;
using RedirectPrograms = std::unique_ptr<redirects_bpf, void (*)(redirects_bpf*)>;

/// Counts the frames that the kernel refuses before they reach a driver. Its program runs only for those. It is pinned,
/// and goes on counting without the controller until the next RedirectWatch replaces it.
class RedirectWatch {
public:
    /// Watches the calling thread's network namespace. Throws Error if the kernel lacks its BTF or the tracepoint.
    RedirectWatch(const MapRef& stats, const std::set<std::uint32_t>& receivers, const std::filesystem::path& pin_dir);

    /// The interfaces that carry the XDP program.
    void set_receivers(const std::set<std::uint32_t>& receivers);

    /// Adds to redirect_losses() frames that a driver lost.
    void note_loss(std::uint32_t ifindex, gtpgw_redirect_loss loss);

    /// Removes the pinned program.
    static void unpin(const std::filesystem::path& pin_dir);

private:
    RedirectPrograms skeleton_;
    std::set<std::uint32_t> receivers_;
};

RedirectLosses redirect_losses(const PinnedMaps& pins);

/// Sees the frames that drivers lose, and why, for as long as it exists. It counts nothing in the statistics. Meanwhile
/// its program runs for every batch of frames that any XDP program on the machine redirects.
class RedirectProbe {
public:
    /// As for RedirectWatch.
    explicit RedirectProbe(const std::set<std::uint32_t>& receivers);

    [[nodiscard]] RedirectLosses losses() const;

private:
    RedirectPrograms skeleton_;
};

}  // namespace gtpgw::loader
