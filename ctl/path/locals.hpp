#pragma once

#include <map>
#include <unordered_map>

#include "ctl/core/context.hpp"

namespace gtpgw::path {

/// The addresses that receive GTP-U: the listed ones, and any other for as long as a tunnel has it.
class Locals {
public:
    explicit Locals(const core::Context& context) : context_(context) {}

    /// Before the first restore the tables are left alone, since it is not known which addresses have tunnels.
    void set(std::span<const IpAddress> listed);
    [[nodiscard]] const std::vector<IpAddress>& listed() const { return listed_; }

    void begin_restore() { tunnels_.clear(); }
    void end_restore();

    /// Throws unless it is listed.
    void check(const IpAddress& local) const;
    /// Throws unless it receives.
    [[nodiscard]] std::uint16_t index(const IpAddress& local) const;
    void acquire(const IpAddress& local);
    void release(const IpAddress& local);

    /// The listed address that serves the peer best, or any peer if there is none yet.
    [[nodiscard]] IpAddress pick(const std::optional<IpAddress>& peer);
    /// pick() remembers the kernel's answers until this is called, so that an import asks once for each peer.
    void forget_choices();

private:
    [[nodiscard]] bool is_listed(const IpAddress& local) const;
    [[noreturn]] void fail_unlisted(const IpAddress& local) const;
    void write(std::vector<IpAddress> receiving) const;

    const core::Context& context_;
    bool restored_ = false;
    std::vector<IpAddress> listed_;
    std::map<IpAddress, std::uint64_t> tunnels_;
    std::unordered_map<IpAddress, IpAddress> choices_;  ///< By peer.
};

}  // namespace gtpgw::path
