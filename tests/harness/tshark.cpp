#include "tests/harness/tshark.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/harness/capture.hpp"
#include "tests/harness/process.hpp"
#include "tests/harness/sandbox.hpp"

namespace gtpgw::test {
namespace {

struct Submissions {
    std::vector<Bytes> frames;
    std::vector<std::string> tests;
};

Submissions& submissions() {
    static Submissions all;
    return all;
}

}  // namespace

std::vector<Fault> tshark_faults(const std::vector<Bytes>& frames) {
    if (frames.empty()) return {};
    const Scratch scratch;
    const std::string file = scratch.path() / "frames.pcap";
    write_capture(file, frames);

    // Each frame is judged alone: the frames of many tests make no sense as TCP streams or as fragments of one packet.
    Command tshark(
        "tshark -n -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -o tcp.check_checksum:TRUE "
        "-o tcp.analyze_sequence_numbers:FALSE -o ip.defragment:FALSE -o ipv6.defragment:FALSE "
        "-T fields -e frame.number -e frame.protocols -e _ws.expert.message");
    tshark.words.insert(tshark.words.end(), {"-r", file, "-Y", "_ws.malformed || _ws.expert.severity >= warning"});
    std::vector<Fault> faults;
    for (const auto& line : split(run(tshark), '\n')) {
        faults.push_back({std::stoul(line) - 1, line.substr(line.find('\t') + 1)});
    }
    return faults;
}

void submit_for_audit(const Bytes& frame) {
    const auto* test = testing::UnitTest::GetInstance()->current_test_info();
    submissions().frames.push_back(frame);
    submissions().tests.push_back(test == nullptr ? "" : fmt::format("{}.{}", test->test_suite_name(), test->name()));
}

std::string audit_frames() {
    const Submissions all = std::exchange(submissions(), {});
    std::string report;
    for (const auto& [frame, description] : tshark_faults(all.frames)) {
        report += fmt::format("{}: {}: {}\n", all.tests[frame], description, to_hex(slice(all.frames[frame], 0, 160)));
    }
    return report;
}

}  // namespace gtpgw::test
