#include "loader/program.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <spdlog/spdlog.h>
#include <sys/utsname.h>
#include <xdp/libxdp.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include <gtpgw/layout.h>
#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"
#include "gtpgw.skel.h"
#include "loader/identity.hpp"
#include "loader/pins.hpp"
#include "loader/shape.hpp"

namespace gtpgw::loader {
namespace {

/// These refer to no other map, so the old and the new program can share them while the others are replaced.
constexpr std::array kLastingMaps{"sequences",     "punts",     "reassembly",    "nat_directory", "nat_chunks",
                                  "nat_fragments", "nat_early", "link_stations", "flows"};

void log_library_line(spdlog::level::level_enum level, const char* format, va_list arguments) {
    if (!spdlog::should_log(level)) return;
    char* text = nullptr;
    if (vasprintf(&text, format, arguments) < 0) return;
    const std::unique_ptr<char, decltype(&free)> owner(text, &free);
    const std::string_view line(text);
    spdlog::log(level, "{}", line.substr(0, line.find_last_not_of('\n') + 1));
}

void log_libraries() {
    libbpf_set_print([](libbpf_print_level level, const char* format, va_list arguments) {
        log_library_line(level == LIBBPF_WARN ? spdlog::level::warn : spdlog::level::trace, format, arguments);
        return 0;
    });
    libxdp_set_print([](libxdp_print_level level, const char* format, va_list arguments) {
        log_library_line(level == LIBXDP_WARN ? spdlog::level::warn : spdlog::level::debug, format, arguments);
        return 0;
    });
}

bool is_kernel_from(const char* release) {
    utsname system{};
    return uname(&system) == 0 && strverscmp(system.release, release) >= 0;
}

void resize(bpf_map* map, std::uint32_t entries) {
    if (bpf_map__set_max_entries(map, entries) != 0)
        fail_errno(errno, "cannot size the BPF map '{}'", bpf_map__name(map));
}

void configure_object(gtpgw_bpf& skeleton, const DatapathOptions& options) {
    const std::uint32_t slots = slots_for(options.max_sessions);
    for (bpf_map* map :
         {skeleton.maps.uplink, skeleton.maps.uplink_hash, skeleton.maps.downlink, skeleton.maps.downlink_hash}) {
        resize(map, slots);
    }
    resize(skeleton.maps.paths, options.max_paths);
    // A trie takes memory only for what it holds.
    resize(skeleton.maps.prefixes, 2 * slots + options.max_paths + 65'536);
    resize(skeleton.maps.steered, 2 * slots + 65'536);
    const int cpus = libbpf_num_possible_cpus();
    if (cpus < 0) fail_errno(-cpus, "cannot count the CPUs; /sys must be mounted");
    resize(skeleton.maps.cpus, static_cast<std::uint32_t>(cpus));
    resize(skeleton.maps.stats, static_cast<std::uint32_t>(cpus) + 1);

    skeleton.rodata->slot_mask = slots - 1;
    // Without this flag a driver refuses native XDP at an MTU beyond one buffer, and generic XDP takes over.
    if (redirects_multi_buffer_frames()) bpf_program__set_flags(skeleton.progs.gtpgw, BPF_F_XDP_HAS_FRAGS);
}

std::vector<bpf_map*> shared_maps(bpf_object* object) {
    std::vector<bpf_map*> maps;
    for (bpf_map* map = nullptr; (map = bpf_object__next_map(object, map)) != nullptr;) {
        if (!bpf_map__is_internal(map)) maps.push_back(map);
    }
    std::ranges::sort(maps, {}, [](const bpf_map* map) { return bpf_map__name(map) == kStatePin; });
    return maps;
}

void adopt_map(bpf_map* map, const Descriptor& pinned) {
    if (bpf_map__reuse_fd(map, pinned.get()) != 0)
        fail_errno(errno, "cannot adopt the pinned map '{}'", bpf_map__name(map));
}

/// Empty unless it has the shape that the object needs.
Descriptor fitting_pin(const std::filesystem::path& folder, const bpf_object* object, bpf_map* map) {
    Descriptor pinned = open_pin(folder / bpf_map__name(map));
    return pinned && has_shape_of(pinned.get(), object, map) ? std::move(pinned) : Descriptor();
}

void adopt_lasting_maps(bpf_object* object, const std::filesystem::path& pins) {
    for (const char* name : kLastingMaps) {
        bpf_map* map = bpf_object__find_map_by_name(object, name);
        if (map == nullptr) continue;
        Descriptor pinned = fitting_pin(pins, object, map);
        for (const std::filesystem::path& retired : retired_pins(pins)) {
            if (!pinned) pinned = fitting_pin(retired, object, map);
        }
        if (pinned) adopt_map(map, pinned);
    }
}

}  // namespace

std::uint32_t slots_for(std::uint32_t max_sessions) {
    return 2 * std::bit_ceil(std::max(max_sessions, 512U));
}

bool redirects_multi_buffer_frames() {
    return is_kernel_from("6.3");
}

bool looks_up_single_tables() {
    return is_kernel_from("6.5");
}

Program::Program(const DatapathOptions& options, Unloaded /*tag*/) : skeleton_(nullptr, &gtpgw_bpf__destroy) {
    log_libraries();
    skeleton_.reset(gtpgw_bpf__open());
    if (!skeleton_) fail_errno(errno, "cannot open the built-in BPF object");
    configure_object(*skeleton_, options);
    if (options.pin_dir.empty()) return;
    adopted_ = adopt_pins(options);
    if (!adopted_) adopt_lasting_maps(object(), options.pin_dir);
}

Program::Program(const DatapathOptions& options) : Program(options, Unloaded{}) {
    if (gtpgw_bpf__load(skeleton_.get()) != 0) {
        const int cause = errno;
        const char* remedy = cause == EPERM    ? "run as root"
                             : cause == ENOMEM ? "try a smaller --max-sessions"
                                               : "it needs Linux 6.1 or later";
        fail_errno(cause, "cannot load the XDP program ({})", remedy);
    }
    if (!adopted_ && !options.pin_dir.empty()) pin_new_maps(options);
}

Program::~Program() = default;

bool Program::adopt_pins(const DatapathOptions& options) {
    if (checked_layout_version(options.pin_dir) != GTPGW_LAYOUT_VERSION) return false;
    const std::vector<bpf_map*> maps = shared_maps(object());
    std::vector<Descriptor> pinned;
    for (bpf_map* map : maps) {
        if (!pinned.emplace_back(fitting_pin(options.pin_dir, object(), map))) return false;
    }
    for (std::size_t i = 0; i < maps.size(); ++i) adopt_map(maps[i], pinned[i]);
    return true;
}

void Program::pin_new_maps(const DatapathOptions& options) {
    const MappedArray<gtpgw_state> state(map("state"));
    gtpgw_identity& identity = state.values().front().identity;
    identity.layout_version = GTPGW_LAYOUT_VERSION;
    identity.max_sessions = options.max_sessions;
    options.instance.copy(identity.instance, sizeof identity.instance - 1);

    retire_pins(options.pin_dir);
    for (const bpf_map* map : shared_maps(object())) pin_object(bpf_map__fd(map), options.pin_dir / bpf_map__name(map));
}

int Program::fd() const {
    return bpf_program__fd(skeleton_->progs.gtpgw);
}

MapRef Program::map(const char* name) const {
    const bpf_map* found = bpf_object__find_map_by_name(object(), name);
    if (found == nullptr) fail(ErrorCode::system, "the BPF object has no map '{}'", name);
    return {bpf_map__fd(found), name, bpf_map__max_entries(found)};
}

bpf_object* Program::object() const {
    return skeleton_->obj;
}

}  // namespace gtpgw::loader
