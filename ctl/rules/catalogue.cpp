#include "ctl/rules/catalogue.hpp"

#include "ctl/rules/application_image.hpp"
#include "ctl/rules/filters.hpp"
#include "ctl/rules/rule_fields.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::rules {

void fields(Is<Pfd> auto& pfd, auto&& field) {
    field(1, pfd.flows);
    field(2, pfd.domains);
}

void fields(Is<Application> auto& application, auto&& field) {
    field(1, application.name);
    field(2, application.own);
    field(3, application.provisioned);
}

namespace {

constexpr std::size_t kLongestName = 255;
constexpr std::size_t kMostFlowsOfRule = 32;

bool has_pfds(const Application& application) {
    return !application.own.empty() || !application.provisioned.empty();
}

template <typename Record>
std::vector<Record> all_records(const store::Store& store, store::Kind kind) {
    std::vector<Record> all;
    store.scan(kind, 0, [&](std::uint64_t /*key*/, std::string_view body) {
        all.push_back(store::read_fields<Record>(body));
        return true;
    });
    std::ranges::sort(all, {}, &Record::name);
    return all;
}

/// A record's key is the id of its name.
template <typename Record>
std::optional<Record> named_record(const store::Store& store, store::Kind kind, std::string_view name) {
    const auto body = store.get(kind, id_of_name(name));
    auto record = body ? std::optional(store::read_fields<Record>(*body)) : std::nullopt;
    return record && record->name == name ? record : std::nullopt;
}

void check_new_name(std::string_view name, const auto& others) {
    if (name.empty() || name.size() > kLongestName || wire::printable(name) != name)
        fail(ErrorCode::invalid, "{} cannot be a name; use 1 to {} bytes of printable text", wire::quote(name),
             kLongestName);
    const std::uint32_t id = id_of_name(name);
    for (const auto& other : others) {
        if (id_of_name(other.name) == id && other.name != name)
            fail(ErrorCode::conflict, "the names {} and {} have the same hash; choose another", wire::quote(name),
                 wire::quote(other.name));
    }
}

}  // namespace

std::vector<Application> Catalogue::applications() const {
    return all_records<Application>(context_.store, store::Kind::application);
}

Application Catalogue::application(std::string_view name) const {
    return named_record<Application>(context_.store, store::Kind::application, name)
        .value_or(Application{std::string(name)});
}

bool Catalogue::has_application(std::string_view name) const {
    return has_pfds(application(name));
}

void Catalogue::require_application(std::string_view name) const {
    if (!has_application(name))
        fail(ErrorCode::not_found, "there is no application {}; define it with `gtpctl app set`", wire::quote(name));
}

void Catalogue::put(std::span<const Application> changed) const {
    context_.change([&] {
        std::vector<Application> all = applications();
        for (const Application& application : changed) {
            check_new_name(application.name, all);
            std::erase_if(all, [&](const Application& other) { return other.name == application.name; });
            if (has_pfds(application)) all.push_back(application);
        }
        static_cast<void>(compile_applications(all));
        for (const Application& application : changed) {
            const std::uint32_t key = id_of_name(application.name);
            has_pfds(application) ? context_.store.put(store::Kind::application, key, store::body_of(application))
                                  : context_.store.erase(store::Kind::application, key);
        }
        context_.notify(&core::Observer::on_applications_changed);
    });
}

std::vector<PredefinedRule> Catalogue::predefined_rules() const {
    return all_records<PredefinedRule>(context_.store, store::Kind::predefined_rule);
}

std::optional<PredefinedRule> Catalogue::predefined_rule(std::string_view name) const {
    return named_record<PredefinedRule>(context_.store, store::Kind::predefined_rule, name);
}

void Catalogue::put(const PredefinedRule& rule) const {
    context_.change([&] {
        const std::vector<PredefinedRule> all = predefined_rules();
        check_new_name(rule.name, all);
        if (all.size() >= kMaxPredefinedRules && !predefined_rule(rule.name))
            fail(ErrorCode::exhausted, "there are {} predefined rules already; delete one first", all.size());
        if (rule.flows.size() > kMostFlowsOfRule)
            fail(ErrorCode::exhausted, "a predefined rule has at most {} flows; use an application", kMostFlowsOfRule);
        std::ranges::for_each(rule.flows, read_flow);
        if (rule.application) require_application(*rule.application);
        if (rule.steering) check_steering(*rule.steering);
        if (rule.steering && rule.drops) fail(ErrorCode::invalid, "a rule cannot both drop and steer; leave one out");
        context_.store.put(store::Kind::predefined_rule, id_of_name(rule.name), store::body_of(rule));
    });
}

void Catalogue::remove_predefined_rule(std::string_view name) const {
    context_.change([&] {
        if (!predefined_rule(name))
            fail(ErrorCode::not_found, "there is no predefined rule {}; `gtpctl predefined list` shows them",
                 wire::quote(name));
        context_.store.erase(store::Kind::predefined_rule, id_of_name(name));
    });
}

}  // namespace gtpgw::rules
