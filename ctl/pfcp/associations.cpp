#include "ctl/pfcp/associations.hpp"

#include <thread>

#include "ctl/pfcp/unsupported.hpp"
#include "ctl/store/record_fields.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::string_view kOwnerPrefix = "pfcp:";
constexpr std::size_t kMaxAssociations = 256;
constexpr std::size_t kMaxAlternatives = 16;

/// UP Function Features, clause 8.2.25.
enum Capability : std::uint32_t {
    kDdnd = 0x02,         ///< Downlink Data Notification Delay.
    kDlbd = 0x04,         ///< DL Buffering Duration.
    kTrst = 0x08,         ///< Traffic steering.
    kFtup = 0x10,         ///< We allocate F-TEIDs.
    kPfdm = 0x20,         ///< PFD Management.
    kTreu = 0x80,         ///< We redirect traffic.
    kEmpu = 0x100,        ///< We send End Markers.
    kUdbc = 0x400,        ///< A BAR sets the size of the buffer.
    kQuoac = 0x800,       ///< FAR ID for Quota Action.
    kFrrt = 0x2000,       ///< Framed routes.
    kPfde = 0x4000,       ///< A PFD may have several flows and names.
    kEpfar = 0x8000,      ///< Usage is reported before an association is released.
    kAdpdp = 0x2'0000,    ///< Predefined rules.
    kUeip = 0x4'0000,     ///< We allocate UE addresses.
    kMnop = 0x10'0000,    ///< We count packets.
    kMpas = 0x100'0000,   ///< Each SMF of a set has an association.
    kVtime = 0x400'0000,  ///< Quota Validity Time.
};

/// The Session::owner that the message's SMF Set ID stands for, or empty. No Node ID has a space.
std::string set_owner_in(const Group& ies) {
    const auto id = ies.find(IeType::smf_set_id);
    if (!id || id->value.size() <= 1) return {};
    return fmt::format("{}set {}", kOwnerPrefix, wire::printable(read_name({id->type, id->value.subspan(1)})));
}

}  // namespace

void fields(Is<Association> auto& association, auto&& field) {
    field(1, association.owner);
    field(2, association.address);
    field(3, association.port);
    field(4, association.recovery);
    field(5, association.setup);
    field(6, association.first_live_setup);
    field(7, association.has_restarted);
    field(8, association.alternatives);
    field(9, association.local);
    field(10, store::sparse(association.features));
    field(11, store::sparse(association.set_owner));
    field(12, store::sparse(association.first_live_setup_of_set));
}

void fields(Is<NodeRecord> auto& node, auto&& field) {
    field(1, node.recovery);
    field(2, node.last_setup);
    field(3, node.associations);
}

bool is_pfcp_owner(std::string_view owner) {
    return owner.starts_with(kOwnerPrefix);
}

std::string node_id_of(const Association& association) {
    return association.owner.substr(kOwnerPrefix.size());
}

std::string owner_in(const Group& ies) {
    return std::string(kOwnerPrefix) + read_node_id(ies.require(IeType::node_id));
}

Associations::~Associations() {
    const WallTime now = Link::wall_time();
    if (record_.recovery == time_stamp(now / 1000))
        std::this_thread::sleep_for(std::chrono::milliseconds(1000 - now % 1000));
}

void Associations::load() {
    const std::uint32_t chosen = record_.recovery;
    record_ = store::read_fields<NodeRecord>(link_.get(RecordType::node, kAssociationsKey).value_or(""));
    if (record_.recovery == 0) record_.recovery = chosen;
    guard();
}

void Associations::prepare() {
    if (record_.recovery == 0) {
        record_.recovery = time_stamp(Link::wall_time() / 1000);
        save();
    }
    guard();
}

const Association* Associations::find(std::string_view owner) const {
    const auto found = std::ranges::find(all(), owner, &Association::owner);
    return found == all().end() ? nullptr : &*found;
}

const Association& Associations::require(const Sender& sender, const Group& request) const {
    const std::string owner = owner_in(request);
    const Association* association = find(owner);
    if (association == nullptr || !association->has_address(sender.address)) {
        throw Refusal(Cause::no_association, fmt::format("{} has no association as {}", sender.address, owner));
    }
    return *association;
}

bool Associations::knows(const IpAddress& address) const {
    return std::ranges::any_of(all(), [&](const Association& association) { return association.has_address(address); });
}

const Association* Associations::of(const Sender& sender) const {
    const Association* sending = nullptr;
    for (const Association& association : all()) {
        // Control planes that share an address differ in their ports.
        if (association.has_address(sender.address) && (sending == nullptr || association.port == sender.port))
            sending = &association;
    }
    return sending;
}

bool Associations::serves(const IpAddress& address, std::string_view owner) const {
    return std::ranges::any_of(all(),
                               [&](const Association& one) { return one.serves(owner) && one.has_address(address); });
}

std::uint64_t Associations::last_setup_for(std::string_view owner) const {
    std::uint64_t last = 0;
    for (const Association& association : all()) {
        if (association.serves(owner)) last = std::max(last, association.setup);
    }
    return last;
}

const Association* Associations::fellow_of(const Association& association) const {
    const auto found = std::ranges::find_if(all(), [&](const Association& other) {
        return other.serves(association.set_owner) && other.owner != association.owner && !other.has_restarted;
    });
    return found == all().end() ? nullptr : &*found;
}

bool Associations::is_void(std::string_view owner, std::uint64_t setup) const {
    bool is_served = false;
    for (const Association& one : all()) {
        if (!one.serves(owner)) continue;
        if (setup < (owner == one.owner ? one.first_live_setup : one.first_live_setup_of_set)) return true;
        is_served = true;
    }
    return !is_served;
}

void Associations::check_can_join(const Association& association, const std::string& set_owner) const {
    if (association.set_owner == set_owner || link_.gateway.sessions.count_of(association.set_owner) == 0 ||
        fellow_of(association) != nullptr)
        return;
    throw Refusal(Cause::service_not_supported, "the last member of an SMF set cannot leave it while it has sessions",
                  IeType::smf_set_id);
}

// The members of a set share what they know of its sessions, so those last for as long as any member does:
// clause 5.22.3.
void Associations::join_set(Association& association) const {
    const Association* fellow = fellow_of(association);
    association.first_live_setup_of_set = fellow != nullptr ? fellow->first_live_setup_of_set : association.setup;
}

std::uint64_t Associations::last_setup_from(const Sender& sender) const {
    std::uint64_t last = 0;
    for (const Association& association : all()) {
        if ((association.address == sender.address && association.port == sender.port) ||
            has(association.alternatives, sender.address)) {
            last = std::max(last, association.setup);
        }
    }
    return last;
}

void Associations::answer_heartbeat(const Sender& sender, const Group& request, Writer& response) {
    note_recovery(sender, request);
    add_recovery(response);
}

void Associations::claim(const IpAddress& claimant, const std::string& owner, Verdict verdict) {
    const Association* held = find(owner);
    if (held == nullptr || held->has_address(claimant) || held->has_restarted || !link_.allows(held->address)) {
        return verdict(nullptr);
    }
    if (!claims_.contains(owner)) {
        Writer request = outbox_.start(MessageType::heartbeat_request);
        add_recovery(request);
        outbox_.send(held->address, std::move(request),
                     [this, asked = *held](const Message* response) { decide_claim(asked, response); });
    }
    claims_[owner] = std::move(verdict);
}

void Associations::decide_claim(const Association& asked, const Message* response) {
    const Verdict verdict = std::move(claims_.extract(asked.owner).mapped());
    const Association* held = find(asked.owner);
    if (held == nullptr || held->has_restarted) return verdict(nullptr);
    // With another stamp, the answer is from a node that never had the association, as when containers swap addresses.
    const auto stamp = response != nullptr ? response->ies.find(IeType::recovery_time_stamp) : std::nullopt;
    const bool answers = response != nullptr && (!stamp || read_number<std::uint32_t>(*stamp) == held->recovery);
    if (!answers && held->setup == asked.setup) return verdict(nullptr);
    const Refusal refusal(Cause::rejected,
                          fmt::format("{} has an association with this Node ID, and still answers", held->address));
    verdict(&refusal);
}

void Associations::set_up(const Sender& sender, const Group& request, Writer& response) {
    refuse_unsupported(request);
    const bool asks_retention = request.find(IeType::session_retention_information).has_value();
    const bool retains = asks_retention && find(owner_in(request)) != nullptr;
    associate(sender, request, retains);
    response.add_number(IeType::cause, Cause::accepted);
    add_capabilities(response);
    if (retains) response.add_flags(IeType::association_setup_response_flags, 1, 1);
}

/// Clause 6.2.6.2.2 would have every new set-up delete the old sessions. Open5GS sets up again after missed heartbeats
/// and carries on with its sessions, so only another Recovery Time Stamp deletes them.
void Associations::associate(const Sender& sender, const Group& ies, bool retains_sessions) {
    const std::string owner = owner_in(ies);
    const auto recovery = read_number<std::uint32_t>(ies.require(IeType::recovery_time_stamp));
    const Association* earlier = find(owner);
    if (earlier == nullptr && all().size() == kMaxAssociations) {
        throw Refusal(Cause::no_resources, fmt::format("there are {} associations already", kMaxAssociations));
    }
    const bool has_restarted = earlier != nullptr && earlier->recovery != recovery && !retains_sessions;
    std::vector<IpAddress> alternatives = alternatives_in(ies);
    const std::string set_owner = set_owner_in(ies);
    if (earlier != nullptr && !has_restarted) check_can_join(*earlier, set_owner);
    const std::uint32_t features = ies.flags(IeType::cp_function_features);
    const std::uint64_t setup = ++record_.last_setup;
    Association association{
        .owner = owner,
        .address = sender.address,
        .port = sender.port,
        .recovery = recovery,
        .setup = setup,
        .first_live_setup = earlier == nullptr || has_restarted ? setup : earlier->first_live_setup,
        .alternatives = std::move(alternatives),
        .local = sender.local,
        .features = features,
        .set_owner = set_owner,
        .first_live_setup_of_set = earlier != nullptr ? earlier->first_live_setup_of_set : 0,
    };
    if (earlier == nullptr || has_restarted || earlier->set_owner != set_owner) join_set(association);
    std::erase_if(record_.associations, [&](const Association& other) { return other.owner == owner; });
    record_.associations.push_back(association);
    save();
    guard();
    if (has_restarted) {
        announce("pfcp_restarted", association);
        on_sessions_void_();
    }
    announce("pfcp_associated", association);
}

/// An address that `pfcp.allow` does not have stays a stranger's, whoever names it.
std::vector<IpAddress> Associations::alternatives_in(const Group& ies) const {
    std::vector<IpAddress> addresses;
    for (const Ie& ie : ies) {
        if (ie.type != IeType::alternative_smf_address) continue;
        for (const IpAddress& address : read_smf_addresses(ie)) {
            if (link_.allows(address)) add_once(addresses, address);
        }
        if (addresses.size() > kMaxAlternatives) {
            throw Refusal(Cause::no_resources,
                          fmt::format("an association has at most {} alternative addresses", kMaxAlternatives),
                          ie.type);
        }
    }
    return addresses;
}

void Associations::update(const Sender& sender, const Group& request) {
    Association updated = require(sender, request);
    refuse_unsupported(request);
    if (request.find(IeType::alternative_smf_address)) updated.alternatives = alternatives_in(request);
    if (request.find(IeType::cp_function_features)) updated.features = request.flags(IeType::cp_function_features);
    if (const std::string set_owner = set_owner_in(request); !set_owner.empty() && set_owner != updated.set_owner) {
        check_can_join(updated, set_owner);
        updated.set_owner = set_owner;
        join_set(updated);
    }
    *std::ranges::find(record_.associations, updated.owner, &Association::owner) = updated;
    save();
    guard();
}

void Associations::end(const Association& held) {
    const Association association = held;  // NOLINT(performance-unnecessary-copy-initialization): `held` is erased.
    std::erase_if(record_.associations, [&](const Association& other) { return other.owner == association.owner; });
    save();
    guard();
    announce("pfcp_released", association);
    on_sessions_void_();
}

void Associations::note_recovery(const Sender& sender, const Group& heartbeat) {
    const auto stamp = heartbeat.find(IeType::recovery_time_stamp);
    if (!stamp || !link_.is_active()) return;
    const auto recovery = read_number<std::uint32_t>(*stamp);
    // A heartbeat has no Node ID, so among nodes that share an address only the port tells whose it is.
    const bool is_shared = std::ranges::count(all(), sender.address, &Association::address) > 1;
    Association* sending = nullptr;
    for (Association& association : record_.associations) {
        if (association.address != sender.address || (is_shared && association.port != sender.port)) continue;
        if (sending == nullptr || association.setup > sending->setup) sending = &association;
    }
    // An older stamp is from a message that was overtaken: TS 23.007 clause 19A.
    if (sending == nullptr || static_cast<std::int32_t>(recovery - sending->recovery) <= 0) return;
    sending->recovery = recovery;
    sending->first_live_setup = sending->setup = ++record_.last_setup;
    sending->has_restarted = true;
    join_set(*sending);
    save();
    announce("pfcp_restarted", *sending);
    on_sessions_void_();
}

void Associations::add_capabilities(Writer& out) const {
    std::uint32_t capabilities = kDdnd | kDlbd | kTrst | kFtup | kPfdm | kTreu | kEmpu | kUdbc | kQuoac | kFrrt |
                                 kPfde | kEpfar | kAdpdp | kMnop | kMpas | kVtime;
    if (std::ranges::any_of(link_.gateway.networks.all(),
                            [](const auto& entry) { return !entry.second.pools.empty(); })) {
        capabilities |= kUeip;
    }
    add_recovery(out);
    out.add_flags(IeType::up_function_features, capabilities, 4);
}

void Associations::tick() {
    const settings::Settings& settings = link_.settings();
    for (const IpAddress& peer : link_.addresses.connect) {
        if (settings.pfcp_drain == settings::Drain::release) break;
        const auto is_sound = [&](const Association& held) { return held.address == peer && !held.has_restarted; };
        if (std::ranges::none_of(all(), is_sound) && !is_outclaimed(peer)) contact(peer, true);
    }
    if (settings.pfcp_heartbeat.count() != 0) {
        for (const Association& association : all()) contact(association.address, false);
    }
    std::erase_if(contacts_, [&](const auto& entry) {
        return !entry.second.is_waiting && !knows(entry.first) && !has(link_.addresses.connect, entry.first);
    });
}

void Associations::contact(const IpAddress& peer, bool sets_up) {
    const Clock::time_point now = Clock::now();
    const auto pause = sets_up ? link_.settings().pfcp_timeout : link_.settings().pfcp_heartbeat;
    Contact& state = contacts_.try_emplace(peer, Contact{sets_up ? now - pause : now}).first->second;
    if (state.is_waiting || now < state.began + pause || !link_.allows(peer)) return;

    Writer request = outbox_.start(sets_up ? MessageType::association_setup_request : MessageType::heartbeat_request);
    if (sets_up) {
        add_node_id(request, link_.node_id(link_.way_to(peer).local));
        add_capabilities(request);
    } else {
        add_recovery(request);
    }
    outbox_.send(peer, std::move(request), [this, peer](const Message* response) { take_response(peer, response); });
    state.began = now;
    state.is_waiting = true;
}

void Associations::take_response(const IpAddress& peer, const Message* response) {
    Contact& state = contacts_[peer];
    state.is_waiting = false;
    if (std::exchange(state.is_down, response == nullptr) != (response == nullptr)) {
        link_.announce({response == nullptr ? "pfcp_peer_down" : "pfcp_peer_up", {{"peer", peer.to_string()}}});
    }
    if (response == nullptr) return;
    if (response->header.type == MessageType::heartbeat_response) {
        note_recovery(link_.way_to(peer), response->ies);
        return;
    }
    const auto cause = read_number<Cause>(response->ies.require(IeType::cause));
    if (cause != Cause::accepted) throw Refusal(cause, "the control plane refused our association");
    take_acceptance(peer, *response);
}

void Associations::take_acceptance(const IpAddress& peer, const Message& response) {
    const std::string owner = owner_in(response.ies);
    claim(peer, owner, [this, peer, owner, bytes = std::string(chars_of(response.bytes))](const Refusal* refusal) {
        const auto kept = read_message(bytes_of(bytes));
        if (!kept || !link_.is_active()) return;
        contacts_[peer].lost_claim = refusal != nullptr ? owner : "";
        if (refusal != nullptr) return link_.announce_refusal(peer, kept->header.type, *refusal);
        try {
            associate(link_.way_to(peer), kept->ies, false);
        } catch (const Refusal& fault) {
            link_.announce_refusal(peer, kept->header.type, fault);
        }
    });
}

bool Associations::is_outclaimed(const IpAddress& peer) const {
    const auto own = contacts_.find(peer);
    const Association* held = own != contacts_.end() ? find(own->second.lost_claim) : nullptr;
    if (held == nullptr || held->has_restarted) return false;
    const auto holder = contacts_.find(held->address);
    return holder == contacts_.end() || !holder->second.is_down;
}

void Associations::announce(const char* event, const Association& association) {
    link_.announce({event, {{"node", node_id_of(association)}, {"peer", association.address.to_string()}}});
}

void Associations::save() {
    link_.put(RecordType::node, kAssociationsKey, store::body_of(record_));
    link_.commit_soon();
}

void Associations::guard() {
    link_.locals.clear();
    std::vector<IpAddress> addresses = link_.addresses.connect;
    if (!link_.socket.address().is_unspecified()) add_once(addresses, link_.socket.address());
    for (const Association& association : all()) {
        std::vector<IpAddress> own = association.alternatives;
        own.push_back(association.address);
        for (const IpAddress& address : own) {
            if (association.local) link_.locals[address] = *association.local;
            add_once(addresses, address);
        }
    }
    link_.guard(addresses);
}

}  // namespace gtpgw::pfcp
