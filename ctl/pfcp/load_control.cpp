#include "ctl/pfcp/load_control.hpp"

namespace gtpgw::pfcp {
namespace {

/// CP Function Features, clause 8.2.58.
enum CpFeature : std::uint8_t { kLoad = 0x01, kOverload = 0x02 };

constexpr std::uint8_t kAll = 100;
constexpr std::chrono::seconds kOverloadValidity{60};
constexpr std::uint8_t kOverloadValidityTimer = kOverloadValidity.count() / 2;  ///< Clause 8.2.35.
constexpr std::uint32_t kAppliesToNode = 0x01;                                  ///< AOCI, clause 8.2.76.

}  // namespace

// The numbers follow the clock, so that they go on rising after a restart and on a standby. A value that changes so
// often that its number would run far ahead has to wait.
void LoadControl::Announcement::renew(std::uint8_t value) {
    constexpr std::uint32_t kMostAhead = 30;
    const auto seconds = static_cast<std::uint32_t>(Link::wall_time() / 1000);
    if (sequence >= seconds + kMostAhead && Clock::now() < since + std::chrono::seconds(1)) return;
    *this = {std::max(sequence + 1, seconds), value, Clock::now()};
}

std::uint8_t LoadControl::load() const {
    if (link_.settings().pfcp_drain != settings::Drain::off) return kAll;
    const std::uint64_t sessions = link_.gateway.sessions.count();
    return static_cast<std::uint8_t>(
        std::min<std::uint64_t>(sessions * kAll / link_.gateway.context.tables.max_sessions(), kAll));
}

std::uint8_t LoadControl::reduction() const {
    const std::uint32_t from = link_.settings().pfcp_overload;
    return static_cast<std::uint8_t>(load() < from ? 0 : (load() - from + 1) * kAll / (kAll - from + 1));
}

void LoadControl::add_to(Bytes& response, const Association& association) {
    if ((association.features & (kLoad | kOverload)) == 0) return;
    Writer out(response);
    const auto add = [&](const Announcement& announcement) {
        out.add_number(IeType::sequence_number, announcement.sequence);
        out.add_number(IeType::metric, announcement.metric);
    };
    if (load_.sequence == 0 || load_.metric != load()) load_.renew(load());
    if ((association.features & kLoad) != 0) out.add(IeType::load_control_information, [&] { add(load_); });

    // An overload that lasts is announced anew before it lapses. Its end is announced until it would have lapsed.
    const auto age = [&] { return Clock::now() - overload_.since; };
    if (overload_.metric != reduction() || (overload_.metric != 0 && age() > kOverloadValidity / 2))
        overload_.renew(reduction());
    if ((association.features & kOverload) != 0 && overload_.sequence != 0 && age() < kOverloadValidity) {
        out.add(IeType::overload_control_information, [&] {
            add(overload_);
            out.add_number(IeType::timer, overload_.metric != 0 ? kOverloadValidityTimer : std::uint8_t{0});
            out.add_flags(IeType::oci_flags, kAppliesToNode, 1);
        });
    }
    response = std::move(out).finish();
}

}  // namespace gtpgw::pfcp
