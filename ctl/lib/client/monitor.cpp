#include <gtpgw/monitor.hpp>

#include <gtpgw/directories.hpp>

#include "ctl/lib/client/channel.hpp"

namespace gtpgw {

Monitor::Monitor(std::string_view instance)
    : channel_(std::make_unique<client::Channel>(Directories(instance).socket(), "`gtpctl doctor` says more")) {}

Monitor::~Monitor() = default;

void Monitor::set_timeout(std::chrono::milliseconds timeout) {
    channel_->set_timeout(timeout);
}

Ranking Monitor::busiest_sessions(std::uint32_t limit, const SessionSelector& selector) {
    client::Json params = client::to_document(selector);
    params["limit"] = limit;
    return client::from_json<Ranking>(channel_->call("session.busiest", params));
}

Explanation Monitor::explain(SessionId session, const Probe& probe) {
    client::Json params = client::to_document(probe);
    params["id"] = session;
    return client::from_json<Explanation>(channel_->call("session.explain", params));
}

std::string Monitor::metrics() {
    return client::from_json<std::string>(client::result_member(channel_->call("metrics"), "text"));
}

Attachment Monitor::attachment() {
    return client::from_json<Attachment>(channel_->call("attachment"));
}

}  // namespace gtpgw
