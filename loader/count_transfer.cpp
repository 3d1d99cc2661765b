#include "loader/count_transfer.hpp"

#include <bpf/bpf.h>

#include <array>
#include <vector>

#include "ctl/wire/fail.hpp"
#include "loader/libbpf_options.hpp"

namespace gtpgw::loader {
namespace {

using Instructions = std::vector<bpf_insn>;

constexpr std::uint8_t kRowsRegister = BPF_REG_6;
constexpr std::uint8_t kFromRegister = BPF_REG_7;
constexpr std::uint8_t kToRegister = BPF_REG_8;

bpf_insn instruction(unsigned code, std::uint8_t destination = 0, std::uint8_t source = 0, std::int64_t offset = 0,
                     int immediate = 0) {
    return {static_cast<__u8>(code), destination, source, static_cast<__s16>(offset), immediate};
}

bpf_insn copy_register(std::uint8_t destination, std::uint8_t source) {
    return instruction(BPF_ALU64 | BPF_MOV | BPF_X, destination, source);
}

/// result = &map[rows[which]]; returns 0 if there is no such row.
void emit_lookup(Instructions& code, std::uint8_t result, int map, std::int64_t which) {
    constexpr int kKey = -4;
    code.insert(code.end(), {
                                instruction(BPF_LDX | BPF_MEM | BPF_W, BPF_REG_1, kRowsRegister, 4 * which),
                                instruction(BPF_STX | BPF_MEM | BPF_W, BPF_REG_10, BPF_REG_1, kKey),
                                instruction(BPF_LD | BPF_DW, BPF_REG_1, BPF_PSEUDO_MAP_FD, 0, map),
                                instruction(0),
                                copy_register(BPF_REG_2, BPF_REG_10),
                                instruction(BPF_ALU64, BPF_REG_2, 0, 0, kKey),  // BPF_ADD and BPF_K are 0.
                                instruction(BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_map_lookup_elem),
                                instruction(BPF_JMP | BPF_JNE, BPF_REG_0, 0, 1),
                                instruction(BPF_JMP | BPF_EXIT),
                                copy_register(result, BPF_REG_0),
                            });
}

/// to += from; from = 0. Packets count in `to` meanwhile, but no longer in `from`.
void emit_move(Instructions& code, const CountTransfer::Offsets& counter) {
    code.insert(code.end(), {
                                instruction(BPF_LDX | BPF_MEM | BPF_DW, BPF_REG_1, kFromRegister, counter.from),
                                instruction(BPF_ST | BPF_MEM | BPF_DW, kFromRegister, 0, counter.from),
                                instruction(BPF_STX | BPF_ATOMIC | BPF_DW, kToRegister, BPF_REG_1, counter.to, BPF_ADD),
                            });
}

}  // namespace

CountTransfer::CountTransfer(int from_map, int to_map, std::span<const Offsets> counters) {
    Instructions code{copy_register(kRowsRegister, BPF_REG_1)};
    emit_lookup(code, kFromRegister, from_map, 0);
    emit_lookup(code, kToRegister, to_map, 1);
    for (const Offsets& counter : counters) emit_move(code, counter);
    code.push_back(instruction(BPF_ALU64 | BPF_MOV, BPF_REG_0, 0, 0, 1));
    code.push_back(instruction(BPF_JMP | BPF_EXIT));

    LibbpfOptions<bpf_prog_load_opts> options;
    options.prog_flags = BPF_F_SLEEPABLE;
    program_ = Descriptor(
        bpf_prog_load(BPF_PROG_TYPE_SYSCALL, "gtpgw_carry", "Dual BSD/GPL", code.data(), code.size(), &options));
    if (!program_) fail_errno(errno, "cannot load the BPF program that carries counters over");
}

void CountTransfer::move(std::uint32_t from_row, std::uint32_t to_row) const {
    std::array rows{from_row, to_row};  // The kernel writes it back.
    LibbpfOptions<bpf_test_run_opts> run;
    run.ctx_in = rows.data();
    run.ctx_size_in = sizeof rows;
    if (bpf_prog_test_run_opts(program_.get(), &run) != 0) fail_errno(errno, "cannot carry a counter over");
    if (run.retval != 1) fail(ErrorCode::system, "cannot carry a counter from row {} to row {}", from_row, to_row);
}

}  // namespace gtpgw::loader
