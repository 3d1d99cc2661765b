// The tc programs in the kernel, which share all maps with the XDP program.
#pragma once

#include <memory>

#include "loader/program.hpp"

struct tc_bpf;

namespace gtpgw::loader {

/// See bpf/tc.bpf.c.
enum class TcProgram : std::uint8_t { steps, tickets, fragment, loopback, intake, ip_intake };

class TcPrograms {
public:
    explicit TcPrograms(const Program& xdp);

    [[nodiscard]] int fd(TcProgram program) const;

private:
    std::unique_ptr<tc_bpf, void (*)(tc_bpf*)> skeleton_;
};

}  // namespace gtpgw::loader
