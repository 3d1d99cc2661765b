// The BPF object in the kernel: loaded, with its maps made or adopted, and pinned.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "loader/map.hpp"

struct bpf_object;
struct gtpgw_bpf;

namespace gtpgw::loader {

struct DatapathOptions {
    std::string instance;
    std::filesystem::path pin_dir;  ///< On a bpffs. Empty for a trial that pins nothing.
    std::uint32_t max_sessions = 0;
    std::uint32_t max_paths = 0;
};

class Program {
public:
    /// Opens the object and gives it the pinned maps, but does not load it: libxdp wants to do that itself.
    struct Unloaded {};

    /// Adopts the pinned maps if all are there with the right shape. Otherwise it retires them, and pins new ones: the
    /// maps refer to each other by index, so a mixture would not do.
    explicit Program(const DatapathOptions& options);
    Program(const DatapathOptions& options, Unloaded /*tag*/);
    ~Program();
    Program(const Program&) = delete;
    Program& operator=(const Program&) = delete;

    [[nodiscard]] int fd() const;
    [[nodiscard]] MapRef map(const char* name) const;
    [[nodiscard]] bpf_object* object() const;

private:
    bool adopt_pins(const DatapathOptions& options);
    void pin_new_maps(const DatapathOptions& options);

    std::unique_ptr<gtpgw_bpf, void (*)(gtpgw_bpf*)> skeleton_;
    bool adopted_ = false;
};

/// The slots of an entry table: room for two entries a session, rounded up to a power of two.
std::uint32_t slots_for(std::uint32_t max_sessions);

/// Whether the running kernel can redirect a frame that spans several buffers. Before 6.3 it drops each one.
bool redirects_multi_buffer_frames();
/// Whether a program can ask the kernel for a route in a table of its own choice.
bool looks_up_single_tables();

}  // namespace gtpgw::loader
