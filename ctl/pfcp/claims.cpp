#include "ctl/pfcp/claims.hpp"

#include <fmt/format.h>

namespace gtpgw::pfcp {
namespace {

/// How long a displaced session waits for its control plane to delete it.
constexpr WallTime kDisplacedMilliseconds = 30'000;

/// A session that has something which another one claims.
struct Holder {
    OwnedSession owned;
    bool must_go = false;  ///< To give up its addresses is not enough.
    core::EndCause cause = core::EndCause::replaced;
};

class HolderSearch {
public:
    HolderSearch(const state::Gateway& gateway, const Associations& associations, const OwnedSession& claimant)
        : gateway_(gateway), associations_(associations), claimant_(claimant) {}

    std::map<SessionId, Holder> run() && {
        const Session& session = claimant_.session;
        if (!session.ue.empty() || !session.routes.empty())
            consider_addresses(gateway_.networks.space(session.network));
        for (const Pdr& pdr : claimant_.state.pdrs) {
            for (const Endpoint& local : pdr.locals) consider(gateway_.sessions.at(local), pdr, IeType::fteid);
        }
        return std::move(holders_);
    }

private:
    void consider_addresses(const network::AddressSpace& space) {
        for (const Pdr& pdr : claimant_.state.pdrs) {
            for (const IpPrefix& ue : pdr.ue) {
                consider(space.session_at(ue.address), pdr, IeType::ue_ip_address);
            }
        }
        for (const Pdr& pdr : claimant_.state.pdrs) {
            for (const IpPrefix& route : pdr.routes) {
                consider(space.session_at(route.address), pdr,
                         route.address.is_ipv4() ? IeType::framed_route : IeType::framed_ipv6_route);
            }
        }
    }

    void consider(std::optional<SessionId> id, const Pdr& pdr, IeType claim) {
        if (!id || *id == claimant_.session.id) return;
        if (!holders_.contains(*id)) {
            auto other = load_session(gateway_, *id);
            if (!other || !yields(*other, claim)) {
                throw Refusal(id_of(pdr),
                              fmt::format("session {} has its {}", *id, claim == IeType::fteid ? "F-TEID" : "address"),
                              claim);
            }
            holders_.emplace(*id, holder_of(std::move(*other)));
        }
        if (claim == IeType::fteid) holders_.at(*id).must_go = true;
    }

    [[nodiscard]] Holder holder_of(OwnedSession other) const {
        if (is_void(other)) {
            const core::EndCause cause = associations_.cause_of_loss(other.session.owner);
            return {std::move(other), true, cause};
        }
        // The control plane would take a report under this SEID, which says that the session is gone, for the new one.
        const bool has_same_seid =
            other.state.cp_seid == claimant_.state.cp_seid && other.state.cp_address == claimant_.state.cp_address;
        return {std::move(other), has_same_seid, has_same_seid ? core::EndCause::forgotten : core::EndCause::replaced};
    }

    /// A control plane that gives out a TEID or a route again after setting the association up anew has forgotten the
    /// session that had it.
    [[nodiscard]] bool yields(const OwnedSession& other, IeType claim) const {
        if (is_void(other)) return true;
        return other.session.owner == claimant_.session.owner &&
               (claim == IeType::ue_ip_address || other.state.is_closing || other.state.setup < claimant_.state.setup);
    }

    [[nodiscard]] bool is_void(const OwnedSession& other) const {
        return associations_.is_void(other.session.owner, other.state.setup);
    }

    const state::Gateway& gateway_;
    const Associations& associations_;
    const OwnedSession& claimant_;
    std::map<SessionId, Holder> holders_;
};

/// Only a full table can still refuse the session. That cannot roll back the open transaction, which holds the changes
/// of other requests too, so the displaced sessions are given their addresses again instead.
void save_in_place_of(Link& link, const std::map<SessionId, Holder>& holders, OwnedSession& owned,
                      std::optional<Event> news) {
    std::vector<const Session*> displaced;
    try {
        for (const auto& [id, holder] : holders) {
            if (holder.must_go) {
                link.gateway.sessions.remove(id, holder.cause);
                continue;
            }
            OwnedSession other = holder.owned;
            other.state.displaced_until = Link::wall_time() + kDisplacedMilliseconds;
            save_session(link, other);
            displaced.push_back(&holder.owned.session);
        }
        save_draft(link, owned, std::move(news));
    } catch (...) {
        for (const Session* session : displaced) link.gateway.sessions.put(*session);
        throw;
    }
}

}  // namespace

void save_claiming(Link& link, const Associations& associations, OwnedSession& owned) {
    std::optional<Event> news = draft_session(link, owned);
    const std::map<SessionId, Holder> holders = HolderSearch(link.gateway, associations, owned).run();
    if (!holders.empty()) {
        // No holder may be disturbed for a request that is then refused.
        std::vector<SessionId> yielding;
        yielding.reserve(holders.size());
        for (const auto& [id, holder] : holders) yielding.push_back(id);
        rules::check_rules(rules::decode_rules(owned.session.rules), owned.session);
        link.gateway.sessions.check(owned.session, yielding);
    }
    save_in_place_of(link, holders, owned, std::move(news));
    for (const auto& [id, holder] : holders) {
        link.announce(
            {holder.must_go ? "pfcp_replaced" : "pfcp_displaced", {{"session", id}, {"by", owned.session.id}}});
    }
}

bool reclaim_addresses(Link& link, OwnedSession& owned) {
    OwnedSession restored = owned;
    restored.state.displaced_until = 0;
    try {
        save_session(link, restored);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::conflict && error.code() != ErrorCode::invalid) throw;
        return false;
    }
    owned = std::move(restored);
    return true;
}

}  // namespace gtpgw::pfcp
