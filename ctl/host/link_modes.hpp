// Gives each access and core link its mode, and changes that when the link does.
#pragma once

#include <map>

#include "ctl/host/xdp_fitness.hpp"
#include "ctl/tables/datapath.hpp"

namespace gtpgw::host {

class LinkModes {
public:
    /// By a link's index, whether a VLAN of it has a role.
    using Links = std::map<std::uint32_t, bool>;

    LinkModes(net::Loop& loop, const net::Host& host, tables::Datapath& datapath, const Attachment& attachment,
              std::string instance);

    /// Puts the programs on these links, and tells the next hops where XDP may send. Throws the first failure after
    /// trying every link.
    void hook(const Links& links);
    /// For each link on which XDP does less than it could, or may do harm: why, and what to do about it.
    [[nodiscard]] std::vector<std::string> warnings() const;

private:
    /// A driver is asked again only when something has changed that could change its answer.
    struct Refusal {
        std::vector<std::uint32_t> conditions;
        std::string reason;
    };
    struct Known {
        LinkSurvey survey;
        XdpMode chosen = XdpMode::automatic;  ///< What was last asked of the kernel.
        std::optional<XdpMode> mode;          ///< What came of that.
        std::optional<Refusal> refusal;
    };

    /// Unless `is_thorough`, it leaves alone the links whose mode stays the same.
    void review(bool is_thorough);
    void survey_links();
    [[nodiscard]] XdpMode choose(const Known& link) const;
    void stop_sending_to(const std::vector<std::uint32_t>& links);
    void attach(Known& link);
    void attach_as_chosen(Known& link);
    [[nodiscard]] XdpSending sending_to(LinkSurvey survey, XdpMode mode) const;
    [[nodiscard]] std::optional<std::string> warning_for(const Known& link) const;

    const net::Host& host_;
    tables::Datapath& datapath_;
    const Attachment& attachment_;
    std::string instance_;
    LinkSurveyor surveyor_{host_};
    std::optional<Links> wanted_;
    std::map<std::uint32_t, Known> known_;
    tables::HookedLinks sending_;
    net::Netlink netlink_;
    net::NetlinkListener listener_;
    net::Loop::Handle watch_;
    net::Loop::Handle soon_;
    net::Loop::Handle tick_;
};

}  // namespace gtpgw::host
