#include "tests/harness/gateway.hpp"

#include <csignal>
#include <iostream>

#include <nlohmann/json.hpp>

namespace gtpgw::test {
namespace {

Counters counters_of(const nlohmann::json& report, std::initializer_list<const char*> groups) {
    Counters counters;
    for (const std::string group : groups) {
        for (const auto& [name, value] : report.at(group).items()) {
            if (value != 0) counters[group + "." + name] = value.get<std::uint64_t>();
        }
    }
    return counters;
}

IpAddress address_of(const nlohmann::json& session, const char* field) {
    const bool present = session.contains(field) && session[field].is_string();
    return present ? IpAddress::parse(session[field].get<std::string>()) : IpAddress();
}

}  // namespace

Counters operator-(Counters after, const Counters& before) {
    for (const auto& [name, value] : before) after[name] -= value;
    std::erase_if(after, [](const auto& counter) { return counter.second == 0; });
    return after;
}

IpAddress SessionInfo::address(Family family) const {
    for (const IpPrefix& prefix : ue) {
        if (prefix.address.family() != family) continue;
        IpAddress::Bytes bytes = prefix.address.mapped();
        if (!prefix.is_host()) bytes.back() |= 1;
        return IpAddress(bytes);
    }
    throw std::runtime_error("session " + id + " has no address of that family");
}

std::string gtpctl_path() {
    const char* chosen = getenv("GTPGW_GTPCTL");
    return chosen != nullptr ? chosen : GTPGW_BUILT_GTPCTL;
}

bool awaits_answer(const Process& gtpctl) {
    const std::filesystem::path process = "/proc/" + std::to_string(gtpctl.pid());
    const auto is_socket = [](const std::filesystem::directory_entry& fd) {
        std::error_code closed;
        return fd.is_socket(closed);
    };
    return eventually([&] {
        return std::ranges::any_of(std::filesystem::directory_iterator(process / "fd"), is_socket) &&
               read_file(process / "status").find("State:\tS") != std::string::npos;
    });
}

Gateway::Gateway(const Namespace& host) : host_(host) {
    std::filesystem::create_directory(runtime_root());
    std::filesystem::create_directory(state_root());
}

Gateway::~Gateway() {
    try {
        if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) {
            std::cout << "The log of " << instance_ << "'s controller:\n" << log();
        }
        if (controller() != 0) attempt("detach --purge");
        kill_controller();
    } catch (const std::exception& error) {
        ADD_FAILURE() << error.what();
    }
}

Command Gateway::command(const Command& arguments) const {
    Command whole = arguments.behind({gtpctl_path(), "--instance", instance_});
    whole.environment.emplace("GTPGW_RUNTIME_DIR", runtime_root());
    whole.environment.emplace("GTPGW_STATE_DIR", state_root());
    return whole;
}

nlohmann::json Gateway::json(const Command& arguments) const {
    return nlohmann::json::parse(run(arguments.behind({"--json"})));
}

bool Gateway::is_subscribed(const Process& events) const {
    // The controller reads its request before a later one.
    return awaits_answer(events) && attempt("status").ok();
}

SessionInfo Gateway::add_session(const Command& options) const {
    const auto added = json(options.behind({"session", "add"}));
    SessionInfo session{.id = added.at("id").is_string() ? added["id"].get<std::string>() : added["id"].dump(),
                        .teid = added.at("teid"),
                        .peer_teid = added.at("peer_teid").is_number() ? added["peer_teid"].get<std::uint32_t>() : 0,
                        .local = address_of(added, "local"),
                        .peer = address_of(added, "peer")};
    for (const auto& prefix : added.at("ue")) session.ue.push_back(IpPrefix::parse(prefix.get<std::string>()));
    return session;
}

Counters Gateway::counters() const {
    return counters_of(json("stats"), {"uplink", "downlink", "relay", "other", "drops"});
}

Counters Gateway::counters(const SessionInfo& session) const {
    return counters_of(json("session show " + session.id), {"uplink", "downlink"});
}

Counters Gateway::drops_of(const std::function<void()>& send) const {
    const Counters before = counters();
    send();
    Counters drops;
    (void)eventually([&] {
        drops = counters() - before;
        std::erase_if(drops, [](const auto& counter) { return !counter.first.starts_with("drops."); });
        return !drops.empty();
    });
    return drops;
}

std::vector<nlohmann::json> Gateway::pinned(const std::string& map) const {
    const std::string folder = runtime_root() / instance_ / "pins";
    std::vector<nlohmann::json> values;
    for (const auto& row : nlohmann::json::parse(test::run({"bpftool", "map", "dump", "pinned", folder + "/" + map}))) {
        values.push_back(row.at("value"));
    }
    return values;
}

int Gateway::controller() const {
    // /proc is the sandbox's own. A controller inherits the environment, and is no child of the test unless it was
    // started as `daemon`.
    const std::string mark = "GTPGW_RUNTIME_DIR=" + runtime_root().string() + '\0';
    for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
        const std::string name = entry.path().filename();
        if (name.find_first_not_of("0123456789") != std::string::npos) continue;
        if (read_file(entry.path() / "environ").find(mark) == std::string::npos) continue;
        const bool orphan = read_file(entry.path() / "status").find("\nPPid:\t1\n") != std::string::npos;
        if (orphan || read_file(entry.path() / "cmdline").find("daemon") != std::string::npos) return std::stoi(name);
    }
    return 0;
}

void Gateway::kill_controller() const {
    const int pid = controller();
    if (pid == 0) return;
    kill(pid, SIGKILL);
    if (!ends(pid)) throw std::runtime_error("the controller outlived SIGKILL");
}

void Gateway::lose_runtime_folder() const {
    unmount_below(runtime_root());
    std::filesystem::remove_all(runtime_root());
}

std::string Gateway::log() const {
    return read_file(state_root() / instance_ / "controller.log");
}

}  // namespace gtpgw::test
