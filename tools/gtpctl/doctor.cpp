// doctor: why traffic does not flow.
#include "ctl/monitor/doctor.hpp"

#include "tools/gtpctl/output.hpp"
#include "tools/gtpctl/watching.hpp"

namespace gtpgw::cli {
namespace {

/// One broken route can be the fault of thousands of paths. JSON has them all.
constexpr std::size_t kShownPerFault = 10;

void print_findings(const monitor::Findings& findings) {
    std::map<std::string, std::size_t> counts;
    for (const monitor::Finding& finding : findings) {
        if (++counts[finding.fault] > kShownPerFault) continue;
        print_line(wire::printable(finding.fault + ": " + finding.subject));
        print_line(wire::printable("  " + finding.explanation));
        if (!finding.fix.empty()) print_line(wire::printable("  fix: " + finding.fix));
    }
    for (const auto& [fault, count] : counts) {
        if (count > kShownPerFault)
            print_line(fmt::format("{}: {} more, which --json lists", fault, count - kShownPerFault));
    }
}

void print_findings_json(const monitor::Findings& findings) {
    JsonArray array;
    for (const monitor::Finding& finding : findings) {
        array.add(client::json_text(OrderedJson{{"fault", finding.fault},
                                                {"subject", finding.subject},
                                                {"explanation", finding.explanation},
                                                {"fix", finding.fix.empty() ? nullptr : OrderedJson(finding.fix)}}));
    }
    array.finish();
}

void run_doctor(const Invocation& invocation) {
    const monitor::Findings findings = monitor::diagnose(invocation.instance);
    invocation.json ? print_findings_json(findings) : print_findings(findings);
    flush_output();
    if (!findings.empty())
        fail(ErrorCode::conflict, "found {} fault{}", findings.size(), findings.size() == 1 ? "" : "s");
}

}  // namespace

Command doctor_command() {
    return {"doctor", "Find why traffic does not flow, and print the commands that fix it", run_doctor};
}

}  // namespace gtpgw::cli
