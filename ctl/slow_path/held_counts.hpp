// How many packets the controller holds, in a file that outlasts it, so that the next one knows what a crash has lost.
#pragma once

#include <filesystem>
#include <unordered_map>
#include <vector>

#include <gtpgw/descriptor.hpp>
#include <gtpgw/session.hpp>

namespace gtpgw::slow_path {

class HeldCounts {
public:
    /// Starts with the counts that the last controller has left.
    explicit HeldCounts(const std::filesystem::path& file);

    [[nodiscard]] std::size_t of(SessionId session) const;
    void set(SessionId session, std::size_t packets);
    /// Those that have a count.
    [[nodiscard]] std::vector<SessionId> sessions() const;

private:
    /// The file is an array of these. One without packets is free.
    struct Record {
        SessionId session = 0;
        std::uint32_t packets = 0;
    };

    Descriptor file_;
    std::vector<Record> records_;
    std::unordered_map<SessionId, std::size_t> places_;
    std::vector<std::size_t> free_places_;
};

}  // namespace gtpgw::slow_path
