// Whether XDP may receive on a link, and on which CPUs it may send there. The tc program does whatever XDP may not.
// These functions only judge: the facts are handed in. docs/reference/links.md has the drivers' ways behind each rule.
#pragma once

#include "ctl/host/link_survey.hpp"

namespace gtpgw::host {

/// With pages of 4 KiB, mlx5 and virtio_net put a frame of this MTU into one buffer.
inline constexpr std::uint32_t kOneBufferMtu = 3498;
/// The fault of a link whose MTU has outgrown its XDP program.
inline constexpr const char* kJumboFrames = "jumbo_frames";

/// Why XDP cannot do a link's work.
struct Obstacle {
    /// What `doctor` calls it on a link that runs XDP nevertheless. Empty if that need not do any harm.
    std::string fault;
    std::string reason;  ///< A clause that names the link.
    std::string fix;     ///< A shell command, or empty.

    /// The reason, with the fix if there is one.
    [[nodiscard]] std::string describe() const;
};

/// Empty if XDP would see the link's frames as a wire carries them. The driver may still refuse the program.
std::vector<Obstacle> obstacles_to_receiving(const LinkSurvey& survey);

inline constexpr std::uint16_t kEveryCpu = 0xffff;

struct XdpSending {
    std::uint16_t cpus = 0;  ///< XDP may redirect to the link on the CPUs that are numbered below this.
    std::optional<Obstacle> obstacle;
};

/// `is_forced` is for `--mode native`, in which the operator answers for a veth's peer that cannot be examined.
XdpSending judge_sending(const LinkSurvey& survey, bool is_forced = false);

}  // namespace gtpgw::host
