// Counting the redirects that fail after the XDP program has returned.
#pragma once

#include <map>
#include <memory>
#include <set>

#include <gtpgw/monitor_layout.h>

#include "loader/pinned_maps.hpp"

struct redirects_bpf;

namespace gtpgw::loader {

/// Its programs are pinned, and go on counting without the controller until the next RedirectWatch replaces them.
class RedirectWatch {
public:
    /// Watches the calling thread's network namespace. Throws Error if the kernel lacks its BTF or the tracepoints.
    RedirectWatch(const MapRef& stats, const std::set<std::uint32_t>& receivers, const std::filesystem::path& pin_dir);

    /// The interfaces that carry the XDP program.
    void set_receivers(const std::set<std::uint32_t>& receivers);

    /// Removes the pinned programs.
    static void unpin(const std::filesystem::path& pin_dir);

private:
    std::unique_ptr<redirects_bpf, void (*)(redirects_bpf*)> skeleton_;
    std::set<std::uint32_t> receivers_;
};

/// By the interface that the frames were sent to.
std::map<std::uint32_t, gtpgw_redirect_loss> redirect_losses(const PinnedMaps& pins);

}  // namespace gtpgw::loader
