// Joins the engine to a transport, and keeps the descriptor readable whenever there is work.
#include <gtpgw/ran.hpp>

#include "ctl/lib/ran/engine.hpp"
#include "ctl/lib/ran/transport.hpp"

namespace gtpgw::ran {
namespace {

/// How soon a full socket or ring is tried again.
constexpr std::chrono::microseconds kSendRetryPause{200};

}  // namespace

struct Layer::State {
    State(std::unique_ptr<Transport> made, const Options& options, Listener& listener)
        : transport(std::move(made)), engine(options, *transport, listener) {}

    /// For a call that may leave work for poll().
    Engine& changing() {
        if (!is_polling) transport->poller().wake();
        return engine;
    }

    std::unique_ptr<Transport> transport;
    Engine engine;
    bool is_polling = false;
};

Layer::Layer(const Options& options, Listener& listener)
    : Layer(std::make_unique<Transport>(options), options, listener) {}

Layer::Layer(std::unique_ptr<Transport> transport, const Options& options, Listener& listener)
    : state_(std::make_unique<State>(std::move(transport), options, listener)) {}

Layer::~Layer() {
    flush();
}

int Layer::fd() const {
    return state_->transport->poller().fd();
}

void Layer::poll() {
    if (std::exchange(state_->is_polling, true)) throw Error(ErrorCode::invalid, "a listener cannot call poll()");
    Transport& transport = *state_->transport;
    Engine& engine = state_->engine;
    const auto events = transport.poller().take_events();
    // Making room in the buffers comes before filling them.
    if (engine.has_backlog()) engine.service();
    for (const epoll_event& event : events) transport.receive(event, engine);
    engine.service();

    const bool must_retry = !transport.flush() || engine.has_backlog();
    transport.poller().wake_at(must_retry ? std::min(engine.due(), transport.now() + kSendRetryPause) : engine.due());
    state_->is_polling = false;
    engine.rethrow();
}

void Layer::flush() {
    state_->transport->flush();
}

Settings Layer::settings() const {
    return state_->engine.settings();
}

Result<> Layer::configure(const Settings& settings) {
    return state_->changing().configure(settings);
}

Result<TunnelId> Layer::create(const TunnelOptions& options) {
    return state_->changing().create(options);
}

Result<> Layer::terminate(TunnelId tunnel) {
    return state_->changing().terminate(tunnel);
}

Result<> Layer::set_active(TunnelId tunnel, bool active) {
    return state_->changing().set_active(tunnel, active);
}

Result<> Layer::set_peer(TunnelId tunnel, const Endpoint& peer) {
    return state_->changing().set_peer(tunnel, peer);
}

Result<TunnelId> Layer::find(const BearerKey& bearer) const {
    return state_->engine.find(bearer);
}

Result<TunnelInfo> Layer::inspect(TunnelId tunnel) const {
    return state_->engine.inspect(tunnel);
}

std::optional<TunnelInfo> Layer::next_tunnel(TunnelId after) const {
    return state_->engine.next_tunnel(after);
}

std::vector<PathInfo> Layer::paths() const {
    return state_->engine.paths();
}

Result<> Layer::send(const BearerKey& bearer, std::span<const std::uint8_t> packet) {
    return state_->changing().send(bearer, packet);
}

Result<> Layer::forward(const BearerKey& bearer, Direction direction, std::span<const std::uint8_t> packet,
                        std::optional<std::uint32_t> pdcp_number) {
    return state_->changing().forward(bearer, direction, packet, pdcp_number);
}

Result<> Layer::end_forwarding(const BearerKey& bearer) {
    return state_->changing().end_forwarding(bearer);
}

Result<> Layer::start_hairpin(const BearerKey& bearer) {
    return state_->changing().start_hairpin(bearer);
}

Result<> Layer::start_delivery(const BearerKey& bearer) {
    return state_->changing().start_delivery(bearer);
}

Statistics Layer::statistics() const {
    Statistics statistics = state_->engine.statistics();
    state_->transport->add_counts(statistics);
    std::erase_if(statistics.drops, [](const auto& drop) { return drop.second == 0; });
    return statistics;
}

}  // namespace gtpgw::ran
