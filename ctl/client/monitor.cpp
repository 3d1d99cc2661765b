#include <gtpgw/monitor.hpp>

#include <gtpgw/directories.hpp>

#include "ctl/client/channel.hpp"
#include "ctl/client/json_reader.hpp"
#include "ctl/client/json_writer.hpp"
#include "ctl/client/monitor_json.hpp"

namespace gtpgw {
namespace client {

void members(auto& member, Is<BusySession> auto& session) {
    member("id", session.id);
    member("network", session.network);
    member("imsi", session.imsi);
    member("ue", session.ue);
    member("uplink", session.uplink);
    member("downlink", session.downlink);
}

void members(auto& member, Is<Ranking> auto& ranking) {
    member("interval_ms", ranking.interval_ms);
    member("active_sessions", ranking.active_sessions);
    member("sessions", ranking.sessions);
}

std::string ranking_json_text(const Ranking& ranking) {
    JsonWriter writer;
    writer.write(ranking);
    return writer.take();
}

}  // namespace client

Monitor::Monitor(std::string_view instance)
    : channel_(std::make_unique<client::Channel>(Directories(instance).socket(), "`gtpctl doctor` says more")) {}

Monitor::~Monitor() = default;

void Monitor::set_timeout(std::chrono::milliseconds timeout) {
    channel_->set_timeout(timeout);
}

Ranking Monitor::busiest_sessions(std::uint32_t limit) {
    const client::Json& result = channel_->call("session.busiest", client::JsonObject().add("limit", limit).text());
    Ranking ranking;
    client::JsonReader(result, client::UnknownMembers::ignore).read(ranking);
    return ranking;
}

std::string Monitor::metrics() {
    return client::from_json<std::string>(client::result_member(channel_->call("metrics"), "text"));
}

Attachment Monitor::attachment() {
    return client::from_json<Attachment>(channel_->call("attachment"));
}

}  // namespace gtpgw
