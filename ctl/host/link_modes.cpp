#include "ctl/host/link_modes.hpp"

#include <fmt/format.h>
#include <linux/rtnetlink.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "ctl/net/veth.hpp"
#include "ctl/wire/names.hpp"
#include "loader/grace.hpp"
#include "loader/hooks.hpp"

namespace gtpgw::host {
namespace {

static_assert(kEveryCpu == GTPGW_ALL_CPUS);

/// Lets a burst of announcements share one review.
constexpr std::chrono::milliseconds kReviewDelay{2};
/// The kernel announces no change of a link's queues or private flags.
constexpr std::chrono::seconds kReviewInterval{1};

/// What drivers look at when they are offered an XDP program.
std::vector<std::uint32_t> conditions_of(const LinkSurvey& survey) {
    std::vector<std::uint32_t> all;
    const auto add = [&](const net::LinkFacts& link) {
        all.insert(all.end(), {link.index, link.mtu, link.rx_queues, link.tx_queues});
    };
    add(survey.link);
    if (survey.peer) add(*survey.peer);
    for (const LinkSurvey& slave : survey.slaves) add(slave.link);
    return all;
}

std::string describe_all(const std::vector<Obstacle>& obstacles) {
    std::vector<std::string> texts;
    for (const Obstacle& obstacle : obstacles) texts.push_back(obstacle.describe());
    return fmt::format("{}", fmt::join(texts, ", and "));
}

/// virtio_net of Linux 6.1 lets its MTU outgrow its XDP program, and then refuses even to have the program taken off.
class LoweredMtu {
public:
    LoweredMtu(net::Netlink& netlink, const net::Host& host, const net::Link& link) : netlink_(netlink), links_{link} {
        // The kernel lowers theirs too, and does not raise it again.
        for (const auto& [index, other] : host.links()) {
            if (other.parent == link.index || other.lower == link.index) links_.push_back(other);
        }
        net::set_link_mtu(netlink_, link, kOneBufferMtu);
    }
    ~LoweredMtu() {
        for (const net::Link& link : links_) {
            if (link.mtu > kOneBufferMtu) net::log_failure_of([&] { net::set_link_mtu(netlink_, link, link.mtu); });
        }
    }
    LoweredMtu(const LoweredMtu&) = delete;
    LoweredMtu& operator=(const LoweredMtu&) = delete;

private:
    net::Netlink& netlink_;
    std::vector<net::Link> links_;
};

}  // namespace

LinkModes::LinkModes(net::Loop& loop, const net::Host& host, tables::Datapath& datapath, const Attachment& attachment,
                     std::string instance)
    : host_(host),
      datapath_(datapath),
      attachment_(attachment),
      instance_(std::move(instance)),
      listener_({RTNLGRP_LINK}) {
    // Where that is not permitted, the tick finds what has changed at a veth's peer.
    listener_.listen_to_other_namespaces();
    watch_ = loop.when_readable(listener_.fd(), [this, &loop] {
        listener_.drain();
        if (soon_) return;
        soon_ = loop.after(kReviewDelay, [this] {
            soon_.reset();
            review(/*is_thorough=*/false);
        });
    });
    tick_ = loop.every(kReviewInterval, [this] { review(/*is_thorough=*/false); });

    // The paths are restored before the first hook(), and must find the links that the last controller has hooked.
    for (const auto& [index, link] : host.links()) {
        const auto mode = link.is_ethernet && link.vlan == 0 ? loader::attached_mode(index, instance_) : std::nullopt;
        const auto survey = mode ? surveyor_.survey(index, /*has_vlan_roles=*/false) : std::nullopt;
        if (survey) sending_[index] = sending_to(*survey, *mode).cpus;
    }
    datapath_.forwarding().set_hooked_links(sending_);
}

void LinkModes::hook(const Links& links) {
    wanted_ = links;
    review(/*is_thorough=*/true);
}

void LinkModes::review(bool is_thorough) {
    if (!wanted_) return;
    survey_links();
    std::vector<std::uint32_t> due;
    std::vector<std::uint32_t> changing;
    for (const auto& [index, link] : known_) {
        if (!is_thorough && choose(link) == link.chosen) continue;
        due.push_back(index);
        if (loader::attached_mode(index, instance_) != choose(link)) changing.push_back(index);
    }
    stop_sending_to(changing);

    std::exception_ptr first_failure;
    for (const std::uint32_t index : due) {
        try {
            attach(known_.at(index));
        } catch (const Error&) {
            if (!first_failure) first_failure = std::current_exception();
        }
    }
    if (!changing.empty()) survey_links();

    sending_.clear();
    for (const auto& [index, link] : known_) {
        if (link.mode) sending_[index] = sending_to(link.survey, *link.mode).cpus;
    }
    datapath_.forwarding().set_hooked_links(sending_);
    if (first_failure) std::rethrow_exception(first_failure);
}

void LinkModes::survey_links() {
    std::erase_if(known_, [&](const auto& link) { return !wanted_->contains(link.first); });
    for (const auto& [index, has_vlan_roles] : *wanted_) {
        auto survey = surveyor_.survey(index, has_vlan_roles);
        if (!survey) {
            known_.erase(index);
            continue;
        }
        Known& link = known_[index];
        link.survey = *std::move(survey);
        if (link.refusal && link.refusal->conditions != conditions_of(link.survey)) link.refusal.reset();
    }
}

XdpMode LinkModes::choose(const Known& link) const {
    if (attachment_.mode != XdpMode::automatic) return attachment_.mode;
    return link.refusal || !obstacles_to_receiving(link.survey).empty() ? XdpMode::tc : XdpMode::native;
}

/// Most drivers drop what XDP sends while they have no program, so tc takes over before one loses its own.
void LinkModes::stop_sending_to(const std::vector<std::uint32_t>& links) {
    bool was_sending = false;
    for (const std::uint32_t index : links) {
        if (const auto found = sending_.find(index); found != sending_.end())
            was_sending |= std::exchange(found->second, 0) != 0;
    }
    if (!was_sending) return;
    datapath_.forwarding().set_hooked_links(sending_);
    loader::Grace grace;
    grace.wait(grace.begin());
}

void LinkModes::attach(Known& link) {
    const std::optional<XdpMode> before = link.mode;
    try {
        attach_as_chosen(link);
    } catch (const Error& refusal) {
        link.mode = loader::attached_mode(link.survey.link.index, instance_);
        const bool is_demanded = attachment_.mode != XdpMode::automatic || attachment_.share;
        if (refusal.code() != ErrorCode::unavailable || is_demanded) throw;
        link.refusal = {conditions_of(link.survey), refusal.what()};
        attach_as_chosen(link);
    }
    if (link.mode != before) spdlog::info("{} runs in {} mode", link.survey.link.name, wire::name_of(link.chosen));
}

void LinkModes::attach_as_chosen(Known& link) {
    const net::LinkFacts& facts = link.survey.link;
    link.chosen = choose(link);
    std::optional<LoweredMtu> lowered;
    const std::vector<Obstacle> obstacles = obstacles_to_receiving(link.survey);
    if (link.chosen == XdpMode::tc && facts.has_native_xdp &&
        std::ranges::count(obstacles, kJumboFrames, &Obstacle::fault) != 0)
        lowered.emplace(netlink_, host_, facts);
    datapath_.hooks().attach({facts.index, facts.name, facts.mtu}, link.chosen, attachment_.share);
    link.mode = link.chosen;
}

XdpSending LinkModes::sending_to(LinkSurvey survey, XdpMode mode) const {
    // The link may carry somebody else's program.
    survey.link.has_native_xdp = mode == XdpMode::native;
    survey.link.has_generic_xdp = mode == XdpMode::generic;
    return judge_sending(survey, /*is_forced=*/attachment_.mode == XdpMode::native);
}

std::optional<std::string> LinkModes::warning_for(const Known& link) const {
    const std::string& name = link.survey.link.name;
    const std::vector<Obstacle> obstacles = obstacles_to_receiving(link.survey);
    if (!link.mode) return std::nullopt;
    if (link.mode != link.chosen) {
        return fmt::format("{} could not be changed to {} mode; repeat `gtpctl attach` to see why", name,
                           wire::name_of(link.chosen));
    }
    if (attachment_.mode == XdpMode::tc) return std::nullopt;
    if (link.chosen == XdpMode::tc) {
        return fmt::format("{} runs in tc mode, which is slower than native XDP: {}", name,
                           link.refusal ? link.refusal->reason : describe_all(obstacles));
    }
    if (link.chosen == XdpMode::generic) {
        return fmt::format(
            "{} runs in generic XDP mode, which damages packets whose checksums are offloaded; leave "
            "out --mode",
            name);
    }
    if (!obstacles.empty()) {
        return fmt::format("{} runs native XDP, which `--mode auto` would not choose: {}", name,
                           describe_all(obstacles));
    }
    const XdpSending sending = sending_to(link.survey, link.chosen);
    if (!sending.obstacle || !link.survey.link.has_carrier || sending.cpus >= sysconf(_SC_NPROCESSORS_ONLN))
        return std::nullopt;
    return fmt::format("packets {}leave by {} through tc, which is slower than XDP: {}",
                       sending.cpus == 0 ? "" : "of some CPUs ", name, sending.obstacle->describe());
}

std::vector<std::string> LinkModes::warnings() const {
    std::vector<std::string> all;
    for (const auto& [index, link] : known_) {
        if (auto warning = warning_for(link)) all.push_back(*std::move(warning));
    }
    return all;
}

}  // namespace gtpgw::host
