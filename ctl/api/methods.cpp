#include "ctl/api/method.hpp"

namespace gtpgw::api {

const Methods& all_methods() {
    static const Methods all = [] {
        Methods gathered;
        for (const auto noun : {
                 instance_methods,
                 config_methods,
                 monitor_methods,
                 network_methods,
                 session_methods,
                 transfer_methods,
                 path_methods,
                 cluster_methods,
                 rules_methods,
                 catalogue_methods,
                 usage_methods,
                 nat_methods,
             }) {
            std::ranges::move(noun(), std::back_inserter(gathered));
        }
        return gathered;
    }();
    return all;
}

std::uint32_t Call::page_limit() const {
    const std::uint32_t limit = optional<std::uint32_t>("limit").value_or(client::kDefaultPageItems);
    if (limit == 0 || limit > client::kMaxPageItems) {
        throw BadParams(fmt::format("limit: a page has from 1 to {} items, not {}", client::kMaxPageItems, limit));
    }
    return limit;
}

}  // namespace gtpgw::api
