// What `gtpctl doctor` reports.
#pragma once

#include <string>
#include <vector>

namespace gtpgw::monitor {

struct Finding {
    std::string fault;    ///< A stable name. docs/reference/diagnostics.md lists them.
    std::string subject;  ///< An interface, a network, an address or the instance.
    std::string explanation;
    std::string fix;  ///< A shell command, in which a word in capitals is the operator's to fill in; or empty.
};

using Findings = std::vector<Finding>;

}  // namespace gtpgw::monitor
