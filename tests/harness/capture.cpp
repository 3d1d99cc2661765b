#include "tests/harness/capture.hpp"

#include <pcap/pcap.h>

#include <memory>
#include <stdexcept>

#include "tests/harness/process.hpp"
#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

using PcapHandle = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

std::vector<Bytes> read_pcap(const std::filesystem::path& file) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    const PcapHandle capture(pcap_open_offline(file.c_str(), error.data()), pcap_close);
    if (!capture) throw std::runtime_error(error.data());
    const int link_type = pcap_datalink(capture.get());
    if (link_type != DLT_EN10MB && link_type != DLT_LINUX_SLL) {
        throw std::runtime_error(file.string() + " has link type " + std::to_string(link_type));
    }

    std::vector<Bytes> frames;
    pcap_pkthdr* header = nullptr;
    const u_char* data = nullptr;
    int status = 0;
    while ((status = pcap_next_ex(capture.get(), &header, &data)) == 1) {
        const Bytes frame(data, data + header->caplen);
        frames.push_back(link_type == DLT_EN10MB ? frame : Bytes(12) + slice(frame, 14));
    }
    if (status == PCAP_ERROR) throw std::runtime_error(file.string() + ": " + pcap_geterr(capture.get()));
    return frames;
}

}  // namespace

std::vector<Bytes> read_capture(const std::filesystem::path& file) {
    if (!read_file(file).starts_with("\n\r\r\n")) return read_pcap(file);
    // libpcap refuses a pcapng file whose interfaces differ in their snapshot length.
    const Scratch scratch;
    run({"editcap", "-F", "pcap", file, scratch.path() / "plain.pcap"});
    return read_pcap(scratch.path() / "plain.pcap");
}

void write_capture(const std::filesystem::path& file, const std::vector<Bytes>& frames) {
    const PcapHandle capture(pcap_open_dead(DLT_EN10MB, 262'144), pcap_close);
    pcap_dumper_t* dumper = pcap_dump_open(capture.get(), file.c_str());
    if (dumper == nullptr) throw std::runtime_error(pcap_geterr(capture.get()));
    for (const Bytes& frame : frames) {
        const auto size = static_cast<bpf_u_int32>(frame.size());
        const pcap_pkthdr header{.caplen = size, .len = size};
        pcap_dump(reinterpret_cast<u_char*>(dumper), &header, frame.data());
    }
    pcap_dump_close(dumper);
}

std::filesystem::path public_captures() {
    const char* chosen = getenv("GTPGW_CAPTURES");
    return chosen != nullptr ? chosen : GTPGW_SOURCE_DIR "/../shared/captures";
}

}  // namespace gtpgw::test
