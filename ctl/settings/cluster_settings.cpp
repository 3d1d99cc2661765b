#include "ctl/settings/cluster_settings.hpp"

#include <algorithm>
#include <charconv>

#include "ctl/core/validate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::settings {
namespace {

auto parse_setting_list(std::string_view list, const auto& parse) {
    constexpr std::size_t kMostItems = 64;
    std::vector<decltype(parse(list))> items;
    for (auto item = wire::take_item(list); !item.empty(); item = wire::take_item(list)) {
        if (items.size() == kMostItems) fail(ErrorCode::invalid, "the list has more than {} items", kMostItems);
        items.push_back(parse(item));
    }
    return items;
}

}  // namespace

bool ClusterSettings::shares_pools(std::string_view network) const {
    if (cluster_etcd.empty()) return false;
    std::string_view list = cluster_shared_networks;
    for (auto item = wire::take_item(list); !item.empty(); item = wire::take_item(list)) {
        if (item == network) return true;
    }
    return false;
}

std::vector<std::string> parse_etcd_urls(std::string_view list) {
    auto urls = parse_setting_list(list, [](std::string_view item) {
        std::string_view url = item;
        while (url.ends_with('/')) url.remove_suffix(1);
        const std::size_t host = url.starts_with("https://") ? 8 : 7;
        if ((host == 7 && !url.starts_with("http://")) || url.find_first_of("/@?#", host) != std::string_view::npos ||
            wire::printable(url) != url) {
            fail(ErrorCode::invalid, "{} is not a URL such as https://HOST:2379", wire::quote(item));
        }
        return std::string(url);
    });
    const auto is_secure = [](const std::string& url) { return url.starts_with("https"); };
    if (std::ranges::any_of(urls, is_secure) && !std::ranges::all_of(urls, is_secure)) {
        fail(ErrorCode::invalid, "the URLs mix http and https; use one of them");
    }
    if (urls.empty()) fail(ErrorCode::invalid, "the list has no URL");
    return urls;
}

EtcdServer server_in(std::string_view url) {
    std::uint16_t port = url.starts_with("https") ? 443 : 80;
    std::string_view host = url.substr(url.find("//") + 2);
    if (const std::size_t colon = host.rfind(':'); colon != std::string_view::npos && !host.ends_with(']')) {
        std::from_chars(host.data() + colon + 1, host.data() + host.size(), port);
        host = host.substr(0, colon);
    }
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    return {std::string(host), port};
}

std::vector<FloatingAddress> parse_floating_addresses(std::string_view list) {
    return parse_setting_list(list, [](std::string_view item) {
        const auto at = item.find('@');
        if (at == std::string_view::npos || at + 1 == item.size()) {
            fail(ErrorCode::invalid, "{} names no interface; write ADDRESS/LENGTH@INTERFACE", wire::quote(item));
        }
        FloatingAddress floating{IpPrefix::parse(item.substr(0, at)), std::string(item.substr(at + 1))};
        const IpAddress& address = floating.prefix.address;
        if (address.is_unspecified() || address.is_multicast() || address.is_loopback()) {
            fail(ErrorCode::invalid, "{} cannot move between gateways; choose a unicast address", address);
        }
        return floating;
    });
}

ListenAddress parse_listen_address(std::string_view text) {
    const ListenAddress listen = ListenAddress::parse(text);
    if (listen.address.is_unspecified() || listen.address.is_multicast() || listen.address.is_link_local()) {
        fail(ErrorCode::invalid, "the other gateway could not connect to {}; choose a unicast address", listen.address);
    }
    return listen;
}

std::vector<std::string> parse_cluster_names(std::string_view list) {
    return parse_setting_list(list, [](std::string_view name) {
        check_cluster_name(name);
        return std::string(name);
    });
}

void check_cluster_name(std::string_view name) {
    if (!core::is_plain_name(name, 100)) {
        fail(ErrorCode::invalid, "{} is not a name of up to 100 letters, digits, dots, hyphens and underscores",
             wire::quote(name));
    }
}

void check_cluster_prefix(std::string_view prefix) {
    if (!prefix.ends_with('/') || prefix.size() > 128) {
        fail(ErrorCode::invalid, "{} is not a prefix of up to 128 bytes that ends in '/'", wire::quote(prefix));
    }
}

void check_cluster_file(std::string_view path) {
    if (!path.starts_with('/')) fail(ErrorCode::invalid, "{} is not an absolute path", wire::quote(path));
}

}  // namespace gtpgw::settings
