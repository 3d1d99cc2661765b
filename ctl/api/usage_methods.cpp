// The final usage records.
#include "ctl/api/method.hpp"
#include "ctl/usage/final_records.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::api {
namespace {

std::string list_usage(Call& call) {
    const auto first = wire::parse_number<std::uint64_t>(call.optional<std::string>("from").value_or("0"));
    const std::uint32_t limit = call.page_limit();
    client::Page<UsageRecord> page;
    usage::FinalRecords(call.instance.gateway().transaction).scan(first, [&](UsageRecord&& record) {
        if (page.items.size() == limit) {
            page.next = std::to_string(record.number);
            return false;
        }
        page.items.push_back(std::move(record));
        return true;
    });
    return client::json_text(page);
}

std::string delete_usage(Call& call) {
    constexpr std::uint64_t kMostPerCall = 10'000;
    const auto through = call.required<std::uint64_t>("through");
    state::Gateway& gateway = call.instance.gateway();
    const bool is_done =
        gateway.context.change([&] { return usage::FinalRecords(gateway.transaction).erase(through, kMostPerCall); });
    return client::json_text({{"done", is_done}});
}

}  // namespace

Methods usage_methods() {
    return {
        {"usage.list", Effect::reads, list_usage, {"from", "limit"}},
        {"usage.del", Effect::changes, delete_usage, {"through"}},
    };
}

}  // namespace gtpgw::api
