#pragma once

#include <string>

#include <gtpgw/monitor.hpp>

namespace gtpgw::monitor {

/// The feature behind the methods of gtpgw::Monitor, which say what these mean.
class Monitoring {
public:
    virtual ~Monitoring() = default;

    [[nodiscard]] virtual Ranking busiest_sessions(std::uint32_t limit, const SessionSelector& selector) = 0;
    [[nodiscard]] virtual Explanation explain(SessionId session, const Probe& probe) = 0;
    [[nodiscard]] virtual std::string metrics() = 0;
    [[nodiscard]] virtual Attachment attachment() const = 0;
};

}  // namespace gtpgw::monitor
