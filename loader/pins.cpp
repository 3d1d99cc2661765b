#include "loader/pins.hpp"

#include <bpf/bpf.h>

#include <algorithm>

#include "ctl/wire/fail.hpp"
#include "loader/attached_program.hpp"
#include "loader/identity.hpp"

namespace gtpgw::loader {
namespace {

constexpr std::string_view kRetiredPrefix = "retired-";

unsigned long number_of(const std::filesystem::path& retired) {
    return std::stoul(retired.filename().string().substr(kRetiredPrefix.size()));
}

std::uint32_t checked_version_in(const std::filesystem::path& folder) {
    const Descriptor state = open_pin(folder / kStatePin);
    if (!state) return 0;
    const std::uint32_t version = identity_in(state.get()).layout_version;
    if (version > GTPGW_LAYOUT_VERSION) {
        fail(ErrorCode::conflict,
             "the pins in {} have layout version {}, and this gtpctl knows up to {}; use the newer gtpctl that made "
             "them",
             folder.string(), version, int{GTPGW_LAYOUT_VERSION});
    }
    return version;
}

}  // namespace

Descriptor open_pin(const std::filesystem::path& pin) {
    Descriptor object(bpf_obj_get(pin.c_str()));
    if (!object && errno != ENOENT)
        fail_errno(errno, "cannot open {}{}", pin.string(), geteuid() != 0 ? " (run as root)" : "");
    return object;
}

void pin_object(int fd, const std::filesystem::path& pin) {
    if (bpf_obj_pin(fd, pin.c_str()) != 0) fail_errno(errno, "cannot pin {}", pin.string());
}

std::uint32_t checked_layout_version(const std::filesystem::path& pins) {
    for (const std::filesystem::path& folder : retired_pins(pins)) checked_version_in(folder);
    return checked_version_in(pins);
}

void retire_pins(const std::filesystem::path& pins) {
    std::vector<std::filesystem::path> names;
    for (const auto& entry : std::filesystem::directory_iterator(pins)) {
        // Every bpffs may have the kernel's own maps.debug and progs.debug. No pin can have a dot.
        if (!entry.is_directory() && !entry.path().has_extension()) names.push_back(entry.path().filename());
    }
    if (names.empty()) return;
    std::ranges::sort(names, {}, [](const std::filesystem::path& name) { return name != kStatePin; });

    const std::vector<std::filesystem::path> earlier = retired_pins(pins);
    const std::filesystem::path folder =
        pins / fmt::format("{}{}", kRetiredPrefix, earlier.empty() ? 1 : number_of(earlier.back()) + 1);
    std::filesystem::create_directory(folder);
    for (const std::filesystem::path& name : names) std::filesystem::rename(pins / name, folder / name);
}

std::vector<std::filesystem::path> retired_pins(const std::filesystem::path& pins) {
    std::vector<std::filesystem::path> folders;
    std::error_code missing;
    for (const auto& entry : std::filesystem::directory_iterator(pins, missing)) {
        if (entry.path().filename().string().starts_with(kRetiredPrefix)) folders.push_back(entry.path());
    }
    std::ranges::sort(folders, {}, number_of);
    return folders;
}

std::vector<std::filesystem::path> all_pins(const std::filesystem::path& pins) {
    std::vector<std::filesystem::path> folders = retired_pins(pins);
    folders.push_back(pins);
    return folders;
}

bool are_pins_in_use(const std::filesystem::path& pins) {
    return std::ranges::any_of(all_pins(pins), [](const std::filesystem::path& folder) {
        const Descriptor state = open_pin(folder / kStatePin);
        return state && !programs_using(state.get()).empty();
    });
}

}  // namespace gtpgw::loader
