#include "loader/spreader.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <gtpgw/descriptor.hpp>

#include "ctl/wire/fail.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::loader {
namespace {

constexpr std::uint32_t kQueuedFrames = 4096;

/// The kernel wants a program of another attach type there. Were it to hold the map that holds it, neither would ever
/// be freed, so it gets an empty one.
Descriptor load_copy(const DatapathOptions& options) {
    const Program copy(options, Program::Unloaded{});
    give_empty_cpumap(copy);
    bpf_program* program = bpf_object__find_program_by_name(copy.object(), "gtpgw");
    if (bpf_program__set_expected_attach_type(program, BPF_XDP_CPUMAP) != 0 || bpf_object__load(copy.object()) != 0) {
        fail_errno(errno, "cannot load the XDP program for spreading over CPUs");
    }
    return Descriptor(dup(bpf_program__fd(program)));
}

}  // namespace

void give_empty_cpumap(const Program& copy) {
    const Descriptor empty(
        bpf_map_create(BPF_MAP_TYPE_CPUMAP, "cpus", sizeof(std::uint32_t), sizeof(bpf_cpumap_val), 1, nullptr));
    if (!empty || bpf_map__reuse_fd(bpf_object__find_map_by_name(copy.object(), "cpus"), empty.get()) != 0)
        fail_errno(errno, "cannot make a BPF map of CPUs");
}

void spread_over(const Program& program, const DatapathOptions& options, gtpgw_state& state, std::uint32_t first,
                 std::uint32_t count) {
    if (state.spread_cpus == count && (count == 0 || state.first_spread_cpu == first)) return;
    publish(state.spread_cpus, 0);
    const MapRef cpus = program.map("cpus");
    for (std::uint32_t cpu = 0; cpu < cpus.max_entries; ++cpu) map_erase(cpus, &cpu);
    if (count == 0) return;

    const Descriptor copy = load_copy(options);
    const bpf_cpumap_val value{.qsize = kQueuedFrames, .bpf_prog = {.fd = copy.get()}};
    for (std::uint32_t cpu = first; cpu < first + count; ++cpu) map_update(cpus, &cpu, &value);
    publish(state.first_spread_cpu, first);
    publish(state.spread_cpus, count);
}

}  // namespace gtpgw::loader
