#include "ctl/pfcp/request_counts.hpp"

namespace gtpgw::pfcp {
namespace {

std::string name_of(Cause cause) {
    static const std::map<Cause, std::string> names{
        {Cause::accepted, "accepted"},
        {Cause::rejected, "rejected"},
        {Cause::session_not_found, "session_not_found"},
        {Cause::mandatory_ie_missing, "mandatory_ie_missing"},
        {Cause::conditional_ie_missing, "conditional_ie_missing"},
        {Cause::invalid_length, "invalid_length"},
        {Cause::mandatory_ie_incorrect, "mandatory_ie_incorrect"},
        {Cause::invalid_forwarding_policy, "invalid_forwarding_policy"},
        {Cause::invalid_fteid_allocation, "invalid_fteid_allocation"},
        {Cause::no_association, "no_association"},
        {Cause::rule_failure, "rule_failure"},
        {Cause::no_resources, "no_resources"},
        {Cause::service_not_supported, "service_not_supported"},
        {Cause::system_failure, "system_failure"},
        {Cause::addresses_occupied, "addresses_occupied"},
    };
    const auto found = names.find(cause);
    return found != names.end() ? found->second : std::to_string(static_cast<unsigned>(cause));
}

}  // namespace

void RequestCounts::count(const Sender& sender, Cause cause) {
    const Association* sending = associations_.of(sender);
    if (sending == nullptr) return;
    if (counts_.size() > associations_.all().size())
        std::erase_if(counts_, [&](const auto& entry) { return associations_.find(entry.first) == nullptr; });
    ++counts_[sending->owner][cause];
}

std::map<std::string, std::uint64_t> RequestCounts::of(const Association& association) const {
    std::map<std::string, std::uint64_t> named;
    if (const auto found = counts_.find(association.owner); found != counts_.end()) {
        for (const auto& [cause, count] : found->second) named[name_of(cause)] = count;
    }
    return named;
}

}  // namespace gtpgw::pfcp
