#include "ctl/daemon/controller.hpp"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include "ctl/config/config_apply.hpp"
#include "ctl/nat/service.hpp"
#include "ctl/plane/attachment.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::daemon {
namespace {

constexpr std::chrono::milliseconds kTimeToAnswer{30};
constexpr std::chrono::seconds kTimeToBeAsked{30};

}  // namespace

Controller::Controller(net::Loop& loop, const plane::Workspace& workspace, bool on_demand, Descriptor listener)
    : loop_(loop),
      workspace_(workspace),
      on_demand_(on_demand),
      host_(loop),
      transaction_([&loop](auto task) { loop.post(std::move(task)); }),
      server_(loop, *this, workspace.directories().socket(), {}, std::move(listener)),
      lifecycle_(loop, host_, workspace, *this, [this] { start_features(); }) {
    if (on_demand) end_after(kTimeToBeAsked);
}

void Controller::end_after(std::chrono::milliseconds delay) {
    ending_ = loop_.after(delay, [this] { loop_.stop(); });
}

plane::Plane& Controller::plane() {
    if (!is_attached()) {
        fail(ErrorCode::unavailable, "the instance '{}' is not attached; run `gtpctl attach --access IF --core IF`",
             workspace_.instance());
    }
    return *lifecycle_.plane();
}

void Controller::resume() {
    const auto stored = lifecycle_.stored_attachment();
    if (!is_attached() && stored && stored->active) lifecycle_.attach(stored->attachment);
}

void Controller::configure(config::Configuration file) {
    for (const std::string& note : file.notes) spdlog::info("{}", note);
    host_.catch_up();
    const auto changes = [&](plane::Plane& target) { config::apply_config(file, target); };
    // At a start, a link that is missing may only be late.
    if (is_attached()) config::check_new_interfaces(file, host_, plane(), workspace_.instance());
    const std::optional<Attachment> wanted = config::declared_attachment(file, lifecycle_.stored_attachment());
    if (is_attached() && wanted == plane().attachment) {
        change_networks(nullptr, [&] { changes(plane()); });
    } else if (wanted) {
        lifecycle_.attach(*wanted, changes);
    }
    waiting_config_ = is_attached() ? std::nullopt : std::optional(std::move(file));
}

bool Controller::reload(const std::filesystem::path& file) {
    config_failure_.clear();
    try {
        configure(config::read_configuration(file));
        spdlog::info("applied {}", file.empty() ? "the environment" : file.string());
    } catch (const std::exception& failure) {
        config_failure_ = failure.what();
        spdlog::error("the configuration stays as it was: {}", config_failure_);
    }
    Event event{
        .name = "config_applied", .fields = {{"file", file.string()}}, .time = std::chrono::system_clock::now()};
    if (!config_failure_.empty()) {
        event.name = "config_refused";
        event.fields.emplace("error", config_failure_);
    }
    on_event(event);
    return config_failure_.empty();
}

void Controller::attach(const Attachment& attachment) {
    if (on_demand_ && !is_attached()) end_after(kTimeToAnswer);
    host_.catch_up();
    if (is_attached()) plane::check_reattachment(plane().attachment, attachment);
    plane::check_attachment(host_, attachment, workspace_.instance());
    attach_checked(attachment);
}

void Controller::attach_checked(const Attachment& attachment) {
    if (is_attached() && plane().attachment == attachment) {
        plane().follow_host();
    } else {
        lifecycle_.attach(attachment, [this](plane::Plane& target) {
            if (waiting_config_) config::apply_config(*waiting_config_, target);
        });
    }
    waiting_config_.reset();
    if (successor_.empty()) ending_.reset();
}

void Controller::resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) {
    if (on_demand_ && !is_attached()) end_after(kTimeToAnswer);
    host_.catch_up();
    const auto stored = lifecycle_.stored_attachment();
    Attachment wanted = stored && stored->active ? stored->attachment : plane().attachment;
    wanted.max_sessions = max_sessions.value_or(wanted.max_sessions);
    wanted.max_paths = max_paths.value_or(wanted.max_paths);
    plane::check_attachment(host_, wanted, workspace_.instance());
    attach_checked(wanted);
}

void Controller::hand_over(const std::filesystem::path& executable) {
    plane();
    if (access(executable.c_str(), X_OK) != 0)
        fail_errno(errno, "the controller cannot run {}; install it in /usr/local/bin", executable.string());
    if (!executable.is_absolute() || !std::filesystem::is_regular_file(executable))
        fail(ErrorCode::invalid, "{} is not the absolute path of a program", executable.string());
    successor_ = executable;
    end_after(kTimeToAnswer);
}

void Controller::detach(bool purge) {
    if (on_demand_ && !is_attached()) end_after(kTimeToAnswer);
    host_.catch_up();
    lifecycle_.detach(purge);
    successor_.clear();
    end_after(kTimeToAnswer);
}

void Controller::change_networks(const Network* checked, const std::function<void()>& change) {
    plane::Plane& running = plane();
    host_.catch_up();
    try {
        transaction_.run([&] {
            if (checked != nullptr) running.features.nat->check(*checked);
            change();
            if (checked != nullptr)
                host::check_interface(host_, checked->core, workspace_.instance(), running.attachment.share);
            running.follow_host();
        });
    } catch (...) {
        net::log_failure_of([&] { running.follow_host(); });
        throw;
    }
}

NetworkStatus Controller::add_network(const Network& network) {
    change_networks(&network, [&] { gateway().networks.add(network); });
    return status_of(network.name);
}

NetworkStatus Controller::change_network(const Network& network) {
    change_networks(&network, [&] { gateway().networks.change(network); });
    return status_of(network.name);
}

void Controller::remove_network(std::string_view name) {
    change_networks(nullptr, [&] { gateway().networks.remove(name); });
}

NetworkStatus Controller::status_of(std::string_view network) {
    const Network& found = gateway().networks.get(network);
    const network::AddressSpace& space = gateway().networks.space(network);
    return {found, space.session_count(), plane().routing.return_routes(found), space.id()};
}

std::vector<NetworkStatus> Controller::networks() {
    std::vector<NetworkStatus> all;
    for (const auto& [id, network] : gateway().networks.all()) all.push_back(status_of(network.name));
    return all;
}

Status Controller::status() {
    Status status{
        .instance = workspace_.instance(),
        .version = GTPGW_VERSION,
        .pid = getpid(),
        .attached = is_attached(),
        .pin_dir = workspace_.directories().pins(),
        .state_dir = workspace_.directories().state,
    };
    if (!is_attached()) return status;
    host_.catch_up();
    status.sessions = plane().gateway.sessions.count();
    status.max_sessions = plane().attachment.max_sessions;
    status.paths = plane().gateway.paths.size();
    status.interfaces = plane().interfaces.status();
    status.locals = plane().gateway.locals.listed();
    status.warnings = plane().interfaces.warnings();
    std::ranges::copy(plane().signalling.warnings(), std::back_inserter(status.warnings));
    for (const auto& feature : features().all) feature->describe(status);
    if (!config_failure_.empty()) status.warnings.push_back("the configuration file was refused: " + config_failure_);
    return status;
}

std::vector<PathStatus> Controller::paths() {
    std::vector<PathStatus> all;
    for (const path::PathInfo& path : gateway().paths.all()) all.push_back(plane().routing.status_of(path));
    return all;
}

void Controller::on_event(const Event& event) {
    for (const auto& listener : listeners_) listener(event);
}

void Controller::on_settings_changed() {
    transaction_.after_commit([this](const Error* /*failure*/) { apply_settings(); });
}

void Controller::start_features() {
    gateway().context.observers.push_back(this);
    for (const auto& feature : features().all) net::log_failure_of([&] { feature->start(); });
    apply_settings();
}

void Controller::apply_settings() {
    if (!is_attached()) return;
    net::log_failure_of([&] { server_.set_group(plane().gateway.settings().socket_group); });
    for (const auto& feature : features().all) net::log_failure_of([&] { feature->apply_settings(); });
}

}  // namespace gtpgw::daemon
