// The keys of applications' domains against a model that compares names as text.
#include "ctl/rules/application_image.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <random>
#include <set>

#include <gtest/gtest.h>

#include <gtpgw/error.hpp>

namespace gtpgw::rules {
namespace {

using Labels = std::vector<std::string>;

/// What the program's trie would answer to a question for this name.
std::set<std::uint32_t> sets_in_trie(const ApplicationImage& image, const Labels& name) {
    std::string question;
    for (const std::string& label : name) question += static_cast<char>(label.size()) + label;
    std::ranges::reverse(question);
    question += '\0';
    std::set<std::uint32_t> sets;
    std::size_t longest = 0;
    for (const auto& [key, domain] : image.domains) {
        const std::string bytes(key.name, key.name + key.length / 8);
        if (!question.starts_with(bytes) || bytes.size() <= longest) continue;
        longest = bytes.size();
        sets = {std::begin(domain.sets), std::end(domain.sets)};
    }
    sets.erase(0);
    return sets;
}

TEST(Applications, ANameBelongsToThoseThatHaveItOrADomainRoundIt) {
    for (unsigned seed = 0; seed < 200; ++seed) {
        std::mt19937 random(seed);
        const auto draw_name = [&] {
            Labels name(1 + random() % 3);
            for (std::string& label : name) label = Labels{"a", "b", "ab", "ba"}[random() % 4];
            return name;
        };
        std::vector<Application> all;
        for (const char* name : {"one", "two", "three", "four"}) {
            Pfd& pfd = all.emplace_back(Application{name}).own.emplace_back();
            while (pfd.domains.size() < 3)
                pfd.domains.push_back(fmt::format("{}{}", random() % 2 == 0 ? "*." : "", fmt::join(draw_name(), ".")));
        }
        const ApplicationImage image = compile_applications(all);
        for (int question = 0; question < 30; ++question) {
            const Labels name = draw_name();
            const std::string text = fmt::format("{}", fmt::join(name, "."));
            const auto covers = [&](const std::string& domain) {
                return domain == text || (domain.starts_with("*.") && ("." + text).ends_with(domain.substr(1)));
            };
            std::set<std::uint32_t> expected;
            for (std::size_t i = 0; i < all.size(); ++i) {
                if (std::ranges::any_of(all[i].own[0].domains, covers))
                    expected.insert(image.applications[2 * i].second.filters[0].application);
            }
            ASSERT_EQ(sets_in_trie(image, name), expected) << text << " with seed " << seed;
        }
    }
}

std::optional<ErrorCode> refusal_of(const std::vector<Application>& all) try {
    static_cast<void>(compile_applications(all));
    return std::nullopt;
} catch (const Error& error) {
    return error.code();
}

TEST(Applications, WhatIsNoNameIsRefused) {
    const std::string label(63, 'a');
    const std::string longest = fmt::format("{0}.{0}.{0}.{1}", label, label.substr(2));
    for (const std::string& name : {longest, label + ".", std::string("*.Com")})
        EXPECT_EQ(refusal_of({{"app", {{.domains = {name}}}}}), std::nullopt) << name;
    for (const std::string& name : Labels{longest + "a", label + "a", "", ".", "*.", "*", "a.*.com", "a b", ".com"})
        EXPECT_EQ(refusal_of({{"app", {{.domains = {name}}}}}), ErrorCode::invalid) << name;
}

TEST(Applications, LimitsAreRefusedJustPastThem) {
    std::vector<Application> all;
    for (const char* domain : {"*.test", "*.a.test", "*.b.a.test", "c.b.a.test", "c.b.a.test"}) {
        EXPECT_EQ(refusal_of(all), std::nullopt);
        all.push_back({std::to_string(all.size()), {{.domains = {domain}}}});
    }
    EXPECT_EQ(refusal_of(all), ErrorCode::exhausted);

    Pfd pfd{.flows = {"permit out 6 from any 1,2,3,4,5,6,7,8 to any 1,2,3,4,5,6,7,8"}};
    EXPECT_EQ(refusal_of({{"app", {pfd}}}), std::nullopt);
    pfd.flows.emplace_back("permit out 17 from any to any");
    EXPECT_EQ(refusal_of({{"app", {pfd}}}), ErrorCode::exhausted);
}

}  // namespace
}  // namespace gtpgw::rules
