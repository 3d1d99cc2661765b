// Each control plane's requests, by the cause in their responses.
#pragma once

#include "ctl/pfcp/associations.hpp"

namespace gtpgw::pfcp {

class RequestCounts {
public:
    explicit RequestCounts(const Associations& associations) : associations_(associations) {}

    /// A request from an address that has no association is not counted, so strangers cannot make labels.
    void count(const Sender& sender, Cause cause);
    /// By the causes' names.
    [[nodiscard]] std::map<std::string, std::uint64_t> of(const Association& association) const;

private:
    const Associations& associations_;
    std::map<std::string, std::map<Cause, std::uint64_t>> counts_;  ///< By owner.
};

}  // namespace gtpgw::pfcp
