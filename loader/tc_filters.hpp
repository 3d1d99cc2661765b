// An instance's filters on a link's tc hooks. Each bears the instance's name, and stays there without the controller.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gtpgw::loader {

struct Interface {
    std::uint32_t index = 0;
    std::string name;
    std::uint32_t mtu = 0;
};

enum class TcHook : std::uint8_t { ingress, egress };

/// The instances that have a filter on the hook.
std::vector<std::string> filtering_instances(std::uint32_t ifindex, TcHook hook);
/// Adds the instance's filter, or replaces its program without a gap. Other filters stay as they are.
void put_filter(const Interface& interface, TcHook hook, const std::string& instance, int program);
/// Removes the instance's filters from both hooks, and the hooks too if nobody else uses them.
void remove_filters(const Interface& interface, const std::string& instance);

}  // namespace gtpgw::loader
