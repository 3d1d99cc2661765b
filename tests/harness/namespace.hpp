// Network namespaces and the veth links between them.
#pragma once

#include <string>
#include <vector>

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

#include "tests/harness/process.hpp"

namespace gtpgw::test {

/// A network namespace with `lo` up, and without IPv6's start-up delays. `ip netns` knows it by name().
class Namespace {
public:
    /// While this lives, the calling thread is in the namespace. Sockets made meanwhile stay there.
    class Visit {
    public:
        explicit Visit(const Namespace& target);
        ~Visit();
        Visit(const Visit&) = delete;
        Visit& operator=(const Visit&) = delete;

    private:
        Descriptor home_;
    };

    explicit Namespace(std::string_view stem = "net");
    ~Namespace();
    Namespace(const Namespace&) = delete;
    Namespace& operator=(const Namespace&) = delete;

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::string path() const { return "/run/netns/" + name_; }

    /// Runs a command that has to succeed, and returns its standard output.
    std::string run(const Command& command) const { return attempt(command).value(); }
    Result attempt(const Command& command) const { return start(command).wait(); }
    [[nodiscard]] Process start(const Command& command) const { return Process(command, fd_.get()); }

    /// Runs `ip` commands, one a line and without the word `ip`, in one process. An address that they add to a
    /// running link is usable on return.
    void ip(const std::string& lines) const;
    /// For example `sysctl("net/ipv4/ip_forward", "1")`.
    void sysctl(const std::string& key, const std::string& value) const;
    /// The kernel's running number for the interface's XDP program, or 0 without one.
    [[nodiscard]] unsigned xdp_program(const std::string& interface) const;
    /// The same for the first program on its tc ingress hook.
    [[nodiscard]] unsigned tc_program(const std::string& interface) const;
    [[nodiscard]] MacAddress mac(const std::string& interface) const;

private:
    std::string name_;
    Descriptor fd_;
};

struct LinkEnd {
    const Namespace& host;
    std::string name;
    std::vector<std::string> addresses;  ///< With prefix lengths.
    /// A veth takes redirected frames only if it has an XDP program or GRO. Clear this where the gateway attaches.
    bool gro = true;
};

/// Makes a veth pair and waits until it is up. Checksum, segmentation and VLAN offloads are off, so that XDP sees
/// frames as a wire would carry them.
void link(const LinkEnd& one, const LinkEnd& other, unsigned mtu = 1500);

std::string to_string(const MacAddress& mac);

}  // namespace gtpgw::test
