// An AF_XDP socket on one queue, with its own frames.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

namespace gtpgw::loader {

class XskSocket {
public:
    using Frame = std::span<std::uint8_t>;

    /// Throws Error.
    XskSocket(const std::string& interface, std::uint32_t queue, std::uint32_t mtu, bool generic);
    XskSocket(XskSocket&& other) noexcept;
    ~XskSocket();

    [[nodiscard]] int fd() const;
    /// Returns the part of `frames` that it has filled. They are valid until recycle(), which must come next.
    std::span<Frame> receive(std::span<Frame> frames);
    void recycle();

    [[nodiscard]] std::size_t largest_frame() const;
    bool has_room();
    /// A frame to fill before flush(). Only after has_room().
    Frame push(std::size_t size);
    /// Returns whether the driver has taken all.
    bool flush();

    [[nodiscard]] std::uint64_t receive_drops() const;
    [[nodiscard]] std::uint64_t send_drops() const;

private:
    struct Rings;

    std::unique_ptr<Rings> rings_;
};

}  // namespace gtpgw::loader
