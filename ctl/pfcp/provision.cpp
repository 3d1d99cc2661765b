#include "ctl/pfcp/provision.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <utility>

#include "ctl/pfcp/bar.hpp"
#include "ctl/pfcp/rule_values.hpp"
#include "ctl/pfcp/unsupported.hpp"

namespace gtpgw::pfcp {
namespace {

enum ModificationFlag : std::uint8_t { kDropBuffered = 0x01, kSendEndMarker = 0x02, kQueryAll = 0x04 };

/// Replaces the list if the group has any IE of the type.
template <typename Value>
void replace_list(std::vector<Value>& list, const Group& ies, IeType type, const auto& read) {
    if (ies.find(type)) list.clear();
    ies.for_each(type, [&](const Ie& ie) { add_once(list, read(ie)); });
}

Interface read_interface(const Ie& ie, RuleId rule) {
    const auto interface = static_cast<Interface>(read_number<std::uint8_t>(ie) & 0x0fU);
    if (interface > Interface::cp_function) throw Refusal(rule, "its interface is not supported", ie.type);
    return interface == Interface::sgi_lan ? Interface::core : interface;
}

/// free5GC and SD-Core keep an action as separate flags, and send them all in every Update FAR.
std::uint32_t updated_action(std::uint32_t earlier, std::uint32_t given) {
    // free5GC has set none for a flow that it added in mid-session, although it created the FAR with FORW.
    if (given == 0) return earlier;
    // SD-Core's FARs start with DROP, which it does not clear when the UE goes idle.
    return (given & Far::kBuffer) != 0 ? given & ~std::uint32_t{Far::kDrop} : given;
}

template <typename Rule>
std::uint32_t read_rule_id(const Group& ies) {
    if (Rule::kKind == RuleKind::pdr) return read_number<std::uint16_t>(ies.require(IeType::pdr_id));
    const IeType type = Rule::kKind == RuleKind::far   ? IeType::far_id
                        : Rule::kKind == RuleKind::qer ? IeType::qer_id
                                                       : IeType::urr_id;
    return read_number<std::uint32_t>(ies.require(type));
}

template <typename Rule>
Rule& existing_rule(std::vector<Rule>& rules, const Group& ies) {
    const std::uint32_t id = read_rule_id<Rule>(ies);
    Rule* found = find_rule(rules, id);
    if (found == nullptr) throw Refusal({Rule::kKind, id}, "there is no such rule");
    return *found;
}

class Provisioner {
public:
    Provisioner(SessionState& state, const Group& request, const ProvisionInput& input)
        : state_(state), request_(request), input_(input), flags_(request.flags(IeType::modification_flags)) {}

    Provisioned run() && {
        answer_queries();
        for (const Pdr& pdr : state_.pdrs) {
            for (const std::uint32_t id : pdr.urrs) add_once(used_urrs_, id);
        }
        remove_rules();
        change_rules(state_.fars, IeType::create_far, IeType::update_far);
        change_rules(state_.qers, IeType::create_qer, IeType::update_qer);
        change_rules(state_.urrs, IeType::create_urr, IeType::update_urr);
        change_rules(state_.pdrs, IeType::create_pdr, IeType::update_pdr);
        change_bar();
        for (Pdr& pdr : state_.pdrs) resolve_references(pdr);
        for (Urr& urr : state_.urrs) follow_use(urr);
        if ((flags_ & kDropBuffered) != 0) result_.discards_buffer = true;
        return std::move(result_);
    }

private:
    /// A URR gets a counter with its first PDR. Once it has lost its last, it reports as if it were removed (clause
    /// 5.2.2.3.1), and gives up the counter with that report.
    void follow_use(Urr& urr) {
        if (urr.quota_far && find_rule(state_.fars, *urr.quota_far) == nullptr)
            throw Refusal(id_of(urr), fmt::format("there is no FAR {}", *urr.quota_far), IeType::far_id);
        const bool is_used = is_named(state_, &Pdr::urrs, urr.id);
        if (is_used && urr.counter == 0) give_counter(urr, ++state_.last_counter);
        if (!is_used && urr.counter != 0 && has(used_urrs_, urr.id)) urr.ended_by = input_.request;
    }

    void answer_queries() {
        std::vector<std::uint32_t> queried;
        request_.for_each(IeType::query_urr,
                          [&](const Ie& ie) { add_once(queried, existing_rule(state_.urrs, Group(ie)).id); });
        for (Urr& urr : state_.urrs) {
            if ((flags_ & kQueryAll) == 0 && !has(queried, urr.id)) continue;
            result_.reports.push_back(take_report(urr, UsageReport::kQueried, input_.snapshot));
        }
        add_linked_reports(state_.urrs, input_.snapshot, result_.reports);
        if (const auto reference = request_.find(IeType::query_urr_reference)) {
            for (UsageReport& report : result_.reports) report.query_reference = read_number<std::uint32_t>(*reference);
        }
    }

    /// A rule that is gone already is no fault: Open5GS may remove an indirect tunnel twice, and stops if that fails.
    template <typename Rule>
    static std::optional<Rule> take_rule(std::vector<Rule>& rules, const Ie& ie) {
        const auto place = std::ranges::find(rules, read_rule_id<Rule>(Group(ie)), &Rule::id);
        if (place == rules.end()) return std::nullopt;
        Rule taken = std::move(*place);
        rules.erase(place);
        return taken;
    }

    void remove_rules() {
        request_.for_each(IeType::remove_pdr, [&](const Ie& ie) { take_rule(state_.pdrs, ie); });
        request_.for_each(IeType::remove_far, [&](const Ie& ie) { take_rule(state_.fars, ie); });
        request_.for_each(IeType::remove_qer, [&](const Ie& ie) {
            if (const auto qer = take_rule(state_.qers, ie)) removed_qers_.push_back(qer->id);
        });
        request_.for_each(IeType::remove_urr, [&](const Ie& ie) {
            auto urr = take_rule(state_.urrs, ie);
            if (!urr) return;
            urr->ended_by = input_.request;
            removed_urrs_.push_back(urr->id);
            state_.removed_urrs.push_back(std::move(*urr));
        });
    }

    template <typename Rule>
    void change_rules(std::vector<Rule>& rules, IeType create, IeType update) {
        std::vector<std::pair<std::uint32_t, ByteView>> created;
        request_.for_each(create, [&](const Ie& ie) {
            const std::uint32_t id = read_rule_id<Rule>(Group(ie));
            for (const auto& [earlier_id, earlier] : created) {
                if (earlier_id != id) continue;
                // A control plane may list a shared rule once for each PDR that names it.
                if (std::ranges::equal(earlier, ie.value)) return;
                throw Refusal({Rule::kKind, id}, "one request creates it twice, in different ways");
            }
            created.emplace_back(id, ie.value);
            if (Rule* existing = find_rule(rules, id)) return restate(*existing, Group(ie));
            if (rules.size() == Rule::kMost) {
                throw Refusal(Cause::no_resources,
                              fmt::format("a session has at most {} rules of this kind", Rule::kMost), create);
            }
            apply(rules.emplace_back(Rule{.id = id}), Group(ie), true);
        });
        request_.for_each(update, [&](const Ie& ie) { apply(existing_rule(rules, Group(ie)), Group(ie), false); });
    }

    /// free5GC and SD-Core lose track of which rules they have sent, and create some again. The rule then becomes what
    /// the request says.
    void restate(Far& far, const Group& ies) { apply(far = {.id = far.id}, ies, true); }
    static void restate(Qer& qer, const Group& ies) { apply(qer = {.id = qer.id}, ies, true); }
    void restate(Pdr& pdr, const Group& ies) {
        // Its CHOOSE ID may stand for its F-TEID again.
        pdr = {.id = pdr.id, .source = pdr.source, .locals = pdr.locals, .choose_id = pdr.choose_id};
        apply(pdr, ies, true);
    }
    void restate(Urr& urr, const Group& ies) const { restate_urr(urr, ies, input_.snapshot.now); }

    void apply(Pdr& pdr, const Group& ies, bool is_new) {
        refuse_unsupported(ies, id_of(pdr));
        if (const auto precedence = ies.find(IeType::precedence)) {
            pdr.precedence = read_number<std::uint32_t>(*precedence);
        }
        if (is_new || ies.find(IeType::pdi)) apply_pdi(pdr, Group(ies.require(IeType::pdi)), is_new);
        if (const auto removal = ies.find(IeType::outer_header_removal)) {
            // GTP-U over IPv4, over IPv6, and over either.
            if (!has(std::array{0, 1, 6}, read_number<std::uint8_t>(*removal))) {
                throw Refusal(id_of(pdr), "only GTP-U headers can be removed", removal->type);
            }
            constexpr std::uint32_t kDeleteContainer = 0x100;
            pdr.removes_container = (read_flags(*removal) & kDeleteContainer) != 0;
        }
        ies.for_each(IeType::deactivate_predefined_rules, [&](const Ie& ie) {
            std::erase_if(pdr.predefined,
                          [&](const rules::PredefinedRule& rule) { return rule.name == read_text(ie); });
        });
        ies.for_each(IeType::activate_predefined_rules, [&](const Ie& ie) {
            result_.mentions.push_back({ie.type, pdr.id, read_text(ie)});
            pdr.has_had_predefined = true;
        });
        const auto far = ies.find(IeType::far_id);
        if (far) pdr.far = read_number<std::uint32_t>(*far);
        if (far || is_new) pdr.borrows_far = !far;
        if (pdr.borrows_far && !pdr.has_had_predefined)
            throw Refusal(Cause::conditional_ie_missing, fmt::format("PDR {} has no FAR", pdr.id), IeType::far_id);
        replace_list(pdr.qers, ies, IeType::qer_id, read_number<std::uint32_t>);
        replace_list(pdr.urrs, ies, IeType::urr_id, read_number<std::uint32_t>);
    }

    /// An updated PDI should be complete, but Open5GS and free5GC leave out the F-TEID, the QFI or the UE's address
    /// when they mean to keep it.
    void apply_pdi(Pdr& pdr, const Group& ies, bool is_new) {
        refuse_unsupported(ies, id_of(pdr));
        const Interface source = read_interface(ies.require(IeType::source_interface), id_of(pdr));
        const auto fteid = ies.find(IeType::fteid);
        if (std::exchange(pdr.source, source) != source || (is_new && !fteid)) {
            pdr.locals.clear();
            pdr.choose_id.reset();
        }
        if (const auto name = ies.find(IeType::network_instance)) pdr.network_instance = read_name(*name);
        replace_list(pdr.qfis, ies, IeType::qfi, read_qfi);

        PdrNeeds needs{.pdr = pdr.id, .is_new = is_new};
        if (fteid) {
            needs.fteid = read_fteid(*fteid);
            if (const auto type = ies.find(IeType::interface_type))
                needs.interface_type = read_number<std::uint8_t>(*type) & 0x3fU;
        } else if (pdr.locals.empty() && source != Interface::core) {
            throw Refusal(Cause::conditional_ie_missing, fmt::format("PDR {} has no F-TEID", pdr.id), IeType::fteid);
        }

        if (ies.find(IeType::ue_ip_address)) pdr.ue.clear();
        if (ies.find(IeType::ue_ip_address) || ies.find(IeType::framed_route) || ies.find(IeType::framed_ipv6_route)) {
            pdr.routes.clear();
        }
        apply_filters(pdr, ies);
        for (const Ie& ie : ies) {
            if (ie.type == IeType::framed_route || ie.type == IeType::framed_ipv6_route) {
                add_once(pdr.routes, read_framed_route(ie));
            }
            if (ie.type != IeType::ue_ip_address) continue;
            const UeAddress ue = read_ue_address(ie);
            if (ue.ipv4) add_once(pdr.ue, *ue.ipv4);
            if (ue.ipv6) add_once(pdr.ue, *ue.ipv6);
            needs.wants_ipv4 |= ue.choose_ipv4;
            needs.wants_ipv6 |= ue.choose_ipv6;
        }
        if (std::ranges::count(result_.needs, pdr.id, &PdrNeeds::pdr) != 0) {
            throw Refusal(id_of(pdr), "one request gives it two PDIs", IeType::pdi);
        }
        if (needs.fteid || needs.wants_ipv4 || needs.wants_ipv6) result_.needs.push_back(needs);
    }

    void apply_filters(Pdr& pdr, const Group& pdi) {
        pdr.filters.clear();
        pdr.ethernet_filters.clear();
        pdr.application.reset();
        for (const Ie& ie : pdi) {
            if (ie.type == IeType::sdf_filter) pdr.filters.push_back(read_sdf_filter(ie));
            if (ie.type == IeType::ethernet_packet_filter) pdr.ethernet_filters.push_back(read_ethernet_filter(ie));
            if (ie.type == IeType::application_id)
                result_.mentions.push_back({ie.type, pdr.id, pdr.application.emplace(read_text(ie))});
        }
        // The PDN Type is optional.
        if (!pdr.ethernet_filters.empty() || pdi.flags(IeType::ethernet_pdu_session_information) != 0)
            state_.is_ethernet = true;
    }

    void apply(Far& far, const Group& ies, bool is_new) {
        refuse_unsupported(ies, id_of(far));
        far.action = is_new ? read_flags(ies.require(IeType::apply_action))
                            : updated_action(far.action, ies.flags(IeType::apply_action));
        if (!std::has_single_bit(far.action & (Far::kDrop | Far::kForward | Far::kBuffer))) {
            throw Refusal(Cause::mandatory_ie_incorrect,
                          fmt::format("FAR {} needs exactly one of DROP, FORW and BUFF", far.id), IeType::apply_action);
        }
        for (const Ie& ie : ies) {
            if (ie.type == IeType::forwarding_parameters || ie.type == IeType::update_forwarding_parameters) {
                apply_forwarding(far, Group(ie), is_new);
            }
        }
        apply_duplication(far, ies);
    }

    [[nodiscard]] Endpoint read_peer(const Ie& header, const Far& far) const {
        const auto end = read_outer_header(header);
        if (!end) throw Refusal(id_of(far), "only GTP-U headers can be created", header.type);
        const bool takes_ipv6 = end->ipv6 && (!end->ipv4 || input_.prefers_ipv6);
        return {takes_ipv6 ? *end->ipv6 : *end->ipv4, end->id};
    }

    void apply_duplication(Far& far, const Group& far_ies) const {
        int count = 0;
        for (const Ie& ie : far_ies) {
            if (ie.type != IeType::duplicating_parameters && ie.type != IeType::update_duplicating_parameters) continue;
            const Group ies(ie);
            if (++count > 1 || ies.flags(IeType::forwarding_policy) != 0)
                throw Refusal(id_of(far), "packets can be duplicated into one tunnel, and by no policy", ie.type);
            if (const auto header = ies.find(IeType::outer_header_creation)) far.collector = read_peer(*header, far);
            if (const auto marking = ies.find(IeType::transport_level_marking))
                far.collector_dscp = read_number<std::uint8_t>(*marking) >> 2U;
        }
        if ((far.action & Far::kDuplicate) != 0 && !far.collector) {
            throw Refusal(Cause::conditional_ie_missing, fmt::format("FAR {} has DUPL, but no tunnel for it", far.id),
                          IeType::duplicating_parameters);
        }
    }

    void apply_forwarding(Far& far, const Group& ies, bool is_new) {
        refuse_unsupported(ies, id_of(far));
        if (const auto policy = ies.find(IeType::forwarding_policy)) {
            Cursor in(*policy);
            const std::string_view name = in.at_end() ? "" : as_text(in.take(in.number<std::uint8_t>()));
            far.steering = {.redirect = far.steering.redirect};
            if (!name.empty()) result_.mentions.push_back({policy->type, far.id, std::string(name)});
        }
        if (const auto redirect = ies.find(IeType::redirect_information))
            far.steering.redirect = read_redirect(*redirect, id_of(far));
        const std::optional<Endpoint> old_peer = far.peer;
        if (is_new || ies.find(IeType::destination_interface)) {
            const Interface destination = read_interface(ies.require(IeType::destination_interface), id_of(far));
            if (far.destination.value_or(destination) != destination) far.peer.reset();
            far.destination = destination;
        }
        if (const auto name = ies.find(IeType::network_instance)) far.network_instance = read_name(*name);
        if (const auto header = ies.find(IeType::outer_header_creation)) far.peer = read_peer(*header, far);
        if (const auto marking = ies.find(IeType::transport_level_marking)) {
            if (far.destination == Interface::core && !far.peer && (far.action & Far::kForward) != 0) {
                throw Refusal(id_of(far), "only tunnelled packets can be marked", marking->type);
            }
            far.dscp = read_number<std::uint8_t>(*marking) >> 2U;
        }
        const std::uint32_t flags = ies.flags(IeType::modification_flags);
        if ((flags & kQueryAll) != 0) throw Refusal(id_of(far), "QAURR is not for a FAR", IeType::modification_flags);
        if ((flags & kDropBuffered) != 0) result_.discards_buffer = true;
        if (old_peer && old_peer != far.peer && ((flags_ | flags) & kSendEndMarker) != 0) {
            result_.switches.push_back({far.id, *old_peer});
        }
    }

    static void apply(Qer& qer, const Group& ies, bool is_new) { provision_qer(qer, ies, is_new); }
    void apply(Urr& urr, const Group& ies, bool is_new) const { provision_urr(urr, ies, is_new, input_.snapshot.now); }

    /// A session has one BAR at most, and it serves every FAR that buffers.
    void change_bar() {
        for (const IeType type : {IeType::remove_bar, IeType::create_bar, IeType::update_bar}) {
            const auto bar = request_.find(type);
            if (!bar) continue;
            const auto id = read_number<std::uint8_t>(Group(*bar).require(IeType::bar_id));
            if (type == IeType::remove_bar && state_.bar != id) continue;
            if (type == IeType::update_bar && state_.bar != id) {
                throw Refusal({RuleKind::bar, id}, "there is no such rule");
            }
            state_.bar = type == IeType::remove_bar ? std::nullopt : std::optional(id);
            refuse_unsupported(Group(*bar), RuleId{RuleKind::bar, id});
            if (type != IeType::update_bar) {
                state_.buffer_packets.reset();
                state_.buffer_seconds.reset();
                state_.notification_delay = 0;
            }
            provision_bar(state_, Group(*bar));
        }
    }

    void borrow_far(Pdr& pdr) const {
        const Pdr* lender = nullptr;
        for (const Pdr& other : state_.pdrs) {
            if (other.source == pdr.source && other.takes_all() &&
                (lender == nullptr || other.precedence > lender->precedence))
                lender = &other;
        }
        if (lender == nullptr)
            throw Refusal(id_of(pdr), "it has no FAR, and there is no PDR without filters whose FAR it could take",
                          IeType::far_id);
        pdr.far = lender->far;
    }

    void resolve_references(Pdr& pdr) {
        if (pdr.borrows_far) borrow_far(pdr);
        const auto check = [&](const auto& rules, std::uint32_t id, std::string_view kind, IeType type) {
            if (find_rule(rules, id) == nullptr) {
                throw Refusal(id_of(pdr), fmt::format("there is no {} {}", kind, id), type);
            }
        };
        std::erase_if(pdr.qers, [&](auto id) { return has(removed_qers_, id) && !find_rule(state_.qers, id); });
        std::erase_if(pdr.urrs, [&](auto id) { return has(removed_urrs_, id) && !find_rule(state_.urrs, id); });
        check(state_.fars, pdr.far, "FAR", IeType::far_id);
        for (const std::uint32_t id : pdr.qers) check(state_.qers, id, "QER", IeType::qer_id);
        for (const std::uint32_t id : pdr.urrs) check(state_.urrs, id, "URR", IeType::urr_id);
    }

    SessionState& state_;
    const Group& request_;
    const ProvisionInput& input_;
    std::uint32_t flags_;
    std::vector<std::uint32_t> used_urrs_;  ///< Those that PDRs named before the request.
    std::vector<std::uint32_t> removed_qers_;
    std::vector<std::uint32_t> removed_urrs_;
    Provisioned result_;
};

}  // namespace

Provisioned provision(SessionState& state, const Group& request, const ProvisionInput& input) {
    refuse_unsupported(request);
    if (const auto dnn = request.find(IeType::apn_dnn)) state.dnn = read_name(*dnn);
    if (const auto timer = request.find(IeType::user_plane_inactivity_timer))
        state.inactivity = {read_number<std::uint32_t>(*timer), input.snapshot.now};
    if (const auto type = request.find(IeType::pdn_type)) {
        constexpr unsigned kIpv4v6 = 3;
        constexpr unsigned kEthernet = 5;
        const unsigned kind = read_number<std::uint8_t>(*type) & 0x07U;
        if (kind > kIpv4v6 && kind != kEthernet)
            throw Refusal(Cause::service_not_supported, "only IP and Ethernet sessions are supported", type->type);
        state.is_ethernet = kind == kEthernet;
    }
    return Provisioner(state, request, input).run();
}

}  // namespace gtpgw::pfcp
