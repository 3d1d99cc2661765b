// Writing traced packets as pcapng. libpcap only reads that format, and pcap has no room for comments.
#pragma once

#include <chrono>
#include <map>
#include <ostream>
#include <span>
#include <string>

namespace gtpgw::monitor {

struct CapturedFrame {
    std::chrono::system_clock::time_point time;
    std::string interface;
    bool is_outbound = false;
    std::span<const std::uint8_t> bytes;
    std::uint32_t length = 0;  ///< On the wire.
    std::string comment;
};

/// Blocks are written whole, so the file can be read after any flush of the stream.
class PcapngWriter {
public:
    /// Writes the section header.
    explicit PcapngWriter(std::ostream& out);

    void add(const CapturedFrame& frame);
    /// Notes how many packets the capture has missed, on its first interface.
    void add_losses(std::uint64_t lost);

private:
    std::uint32_t interface_number(const std::string& name);

    std::ostream& out_;
    std::map<std::string, std::uint32_t> interfaces_;
};

}  // namespace gtpgw::monitor
