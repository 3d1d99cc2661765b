#include "ctl/net/loop.hpp"

#include <gtest/gtest.h>
#include <sys/socket.h>

#include <array>
#include <csignal>
#include <thread>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::net {
namespace {

using std::chrono::milliseconds;

class LoopTest : public testing::Test {
protected:
    Loop loop;
    Loop::Handle watchdog = loop.after(std::chrono::seconds(30), [this] {
        ADD_FAILURE() << "the loop was not stopped";
        loop.stop();
    });
};

TEST_F(LoopTest, DroppingAHandleCancelsEvenWhatIsDue) {
    Loop::Handle second;
    const auto first = loop.after({}, [&] { second.reset(); });
    second = loop.after(std::chrono::nanoseconds(1), [] { ADD_FAILURE() << "it was cancelled"; });
    const auto last = loop.after(milliseconds(2), [&] { loop.stop(); });
    loop.run();
    EXPECT_EQ(second, nullptr);
}

TEST_F(LoopTest, ARepeatingTimerOutlivesExceptionsAndMayCancelItself) {
    int calls = 0;
    Loop::Handle timer;
    Loop::Handle last;
    timer = loop.every(milliseconds(1), [&] {
        if (++calls < 3) throw std::runtime_error("an error that the test expects");
        timer.reset();
        last = loop.after(milliseconds(5), [&] { loop.stop(); });
    });
    loop.run();
    EXPECT_EQ(calls, 3);
}

TEST_F(LoopTest, CallsAgainWhileADescriptorIsReadable) {
    std::array<int, 2> fds{};
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, fds.data()), 0);
    const Descriptor near(fds[0]);
    const Descriptor far(fds[1]);
    std::string received;
    Loop::Handle writer;
    writer = loop.when_writable(near.get(), [&] {
        EXPECT_EQ(write(far.get(), "abc", 3), 3);
        writer.reset();
    });
    const auto reader = loop.when_readable(near.get(), [&] {
        ASSERT_EQ(read(near.get(), &received.append(1, '?').back(), 1), 1);
        if (received.size() == 3) loop.stop();
    });
    loop.run();
    EXPECT_EQ(received, "abc");
}

TEST_F(LoopTest, RunsWhatAnotherThreadPostsAndCanRunAgain) {
    int calls = 0;
    for (int round = 1; round <= 2; ++round) {
        const std::jthread other([&] {
            loop.post([] { throw std::runtime_error("an error that the test expects"); });
            loop.post([&] {
                ++calls;
                loop.stop();
            });
        });
        loop.run();
        EXPECT_EQ(calls, round);
    }
}

TEST_F(LoopTest, HearsASignalEachTime) {
    int calls = 0;
    const auto handle = loop.on_signal(SIGUSR1, [&] {
        if (++calls == 2) return loop.stop();
        EXPECT_EQ(raise(SIGUSR1), 0);
    });
    ASSERT_EQ(raise(SIGUSR1), 0);
    loop.run();
    EXPECT_EQ(calls, 2);
}

}  // namespace
}  // namespace gtpgw::net
