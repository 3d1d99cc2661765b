// The NAT's port blocks, and their log.
#include "ctl/api/method.hpp"
#include "ctl/nat/block_records.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::api {
namespace {

nat::Cursor cursor_of(const Call& call) {
    return wire::parse_number<nat::Cursor, INT64_MAX / 256>(call.optional<std::string>("from").value_or("0"));
}

std::string list_nat_blocks(Call& call) {
    const std::uint32_t limit = call.page_limit();
    const bool with_log = call.optional<bool>("ended").value_or(false);
    client::Page<NatBlock> page;
    nat::scan_blocks(call.instance.gateway().transaction, cursor_of(call), [&](nat::Cursor cursor, NatBlock&& block) {
        if (block.until && !with_log) return false;
        page.items.size() == limit ? void(page.next = std::to_string(cursor)) : page.items.push_back(std::move(block));
        return !page.next;
    });
    return client::json_text(page);
}

/// The log has no index, so the job reads a slice of it in each turn of the loop.
class HolderSearch {
public:
    HolderSearch(state::Instance& instance, IpAddress address, std::uint16_t port, std::optional<Timestamp> at)
        : instance_(&instance), address_(address), port_(port), at_(at) {}

    std::optional<std::string> operator()(const Notify& /*notify*/) {
        constexpr int kRecordsPerSlice = 10'000;
        int left = kRecordsPerSlice;
        nat::scan_blocks(instance_->gateway().transaction, next_, [&](nat::Cursor cursor, NatBlock&& block) {
            next_ = cursor + 1;
            if (block.until && !at_) return false;
            return !is_holder(std::move(block)) && --left > 0;
        });
        if (left == 0) return std::nullopt;
        if (found_) return client::json_text(*found_);
        refuse();
    }

private:
    /// A time in whole seconds stands for all of that second, if nobody had the port at its start.
    bool is_holder(NatBlock&& block) {
        if (block.address != address_ || port_ < block.first_port || port_ > block.last_port) return false;
        const bool holds = !at_ || (block.from <= *at_ && (!block.until || *at_ < *block.until));
        if (holds || (std::chrono::floor<std::chrono::seconds>(block.from) == *at_ && !found_))
            found_ = std::move(block);
        return holds;
    }

    [[noreturn]] void refuse() const {
        if (!at_) {
            fail(ErrorCode::not_found, "no session has {}:{} now; give --at to ask about an earlier time", address_,
                 port_);
        }
        if (const auto until = nat::log_forgets_until(instance_->gateway().transaction); until && *at_ < *until) {
            fail(ErrorCode::not_found,
                 "the log no longer has the blocks that ended until {}; raise nat.log-records to keep them for longer",
                 wire::time_text(*until));
        }
        fail(ErrorCode::not_found, "no session had {}:{} at {}; check the time and its zone", address_, port_,
             wire::time_text(*at_));
    }

    state::Instance* instance_;
    IpAddress address_;
    std::uint16_t port_;
    std::optional<Timestamp> at_;
    nat::Cursor next_ = 0;
    std::optional<NatBlock> found_;
};

std::string find_nat_holder(Call& call) {
    call.job = HolderSearch(call.instance, call.required<IpAddress>("address"), call.required<std::uint16_t>("port"),
                            call.optional<Timestamp>("at"));
    return kNoResult;
}

}  // namespace

Methods nat_methods() {
    return {
        {"nat.list", Effect::reads, list_nat_blocks, {"ended", "from", "limit"}},
        {"nat.who", Effect::reads, find_nat_holder, {"address", "port", "at"}},
    };
}

}  // namespace gtpgw::api
