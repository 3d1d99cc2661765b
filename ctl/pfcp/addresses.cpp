#include "ctl/pfcp/addresses.hpp"

#include <spdlog/spdlog.h>

#include "ctl/pfcp/link.hpp"
#include "ctl/store/records.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw::pfcp {
namespace {

constexpr std::chrono::seconds kLookUpInterval{2};
constexpr std::chrono::milliseconds kAnswerPoll{10};

}  // namespace

void AddressBook::apply_settings() {
    const settings::Settings& settings = gateway_.settings();
    std::vector<std::string> names;
    for (const auto* list : {&settings.pfcp_listen.names, &settings.pfcp_advertise.names, &settings.pfcp_allow.names,
                             &settings.pfcp_connect.names}) {
        for (const std::string& name : *list) add_once(names, name);
    }
    const auto stored = gateway_.transaction.get(store::Kind::pfcp, kResolvedNamesKey);
    for (const auto& [name, list] : store::decoded<store::SettingsRecord>(stored.value_or("")))
        known_.try_emplace(name, wire::parse_list(list, IpAddress::parse));
    std::erase_if(known_, [&](const auto& entry) { return !has(names, entry.first); });
    addresses_ = resolved();
    if (std::exchange(names_, names) == names) return;
    unanswered_.clear();
    timer_.reset();
    if (!names_.empty()) look_up();
}

void AddressBook::look_up() {
    answers_ = net::resolve_in_background(names_);
    timer_ = loop_.after(kAnswerPoll, [this] { await_answers(); });
}

void AddressBook::await_answers() {
    if (answers_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
        timer_ = loop_.after(kAnswerPoll, [this] { await_answers(); });
        return;
    }
    timer_ = loop_.after(kLookUpInterval, [this] { look_up(); });
    take_answers(answers_.get());
}

void AddressBook::take_answers(const net::Resolved& answers) {
    unanswered_.clear();
    store::SettingsRecord record;
    for (const auto& [name, addresses] : answers) {
        if (addresses.empty()) {
            unanswered_.push_back(name);
        } else if (std::exchange(known_[name], addresses) != addresses) {
            spdlog::info("{} is at {}", name, fmt::join(addresses, ", "));
        }
    }
    for (const auto& [name, addresses] : known_) record[name] = fmt::format("{}", fmt::join(addresses, ","));
    const std::string body = store::encoded(record);
    if (gateway_.ha_state() == state::HaState::active &&
        gateway_.transaction.get(store::Kind::pfcp, kResolvedNamesKey).value_or("") != body) {
        gateway_.transaction.commit_soon();
        gateway_.transaction.put(store::Kind::pfcp, kResolvedNamesKey, body);
    }
    if (addresses_ != resolved()) on_change_();
}

Addresses AddressBook::resolved() const {
    const settings::Settings& settings = gateway_.settings();
    const auto named = [this](const std::vector<std::string>& names) {
        std::vector<IpAddress> all;
        for (const auto& [name, addresses] : known_) {
            if (has(names, name)) all.insert(all.end(), addresses.begin(), addresses.end());
        }
        return all;
    };
    Addresses all{.advertise = settings.pfcp_advertise.given,
                  .allow = settings.pfcp_allow.given,
                  .connect = settings.pfcp_connect.given};
    const auto listen =
        settings.pfcp_listen.names.empty() ? settings.pfcp_listen.given : named(settings.pfcp_listen.names);
    if (!listen.empty()) all.listen = listen.front();
    for (const IpAddress& address : named(settings.pfcp_advertise.names)) {
        if (std::ranges::count(all.advertise, address.family(), &IpAddress::family) == 0)
            all.advertise.push_back(address);
    }
    for (const IpAddress& address : named(settings.pfcp_allow.names)) add_once(all.allow, IpPrefix::host(address));
    for (const IpAddress& address : named(settings.pfcp_connect.names)) {
        if (all.listen && all.listen->family() == address.family()) add_once(all.connect, address);
    }
    return all;
}

std::vector<std::string> AddressBook::warnings() const {
    std::vector<std::string> all;
    for (const std::string& name : unanswered_) {
        all.push_back(fmt::format("the name {} in PFCP's settings has no address{}; check its spelling, and DNS", name,
                                  known_.contains(name) ? " now, so its last one is used" : ""));
    }
    return all;
}

}  // namespace gtpgw::pfcp
