/* A dimmer as it is written for a part with an STM32-style HAL. Nothing here knows of the twin. */
#include "hal.h"

#define PERIOD 48000u /* counts: 1 kHz */
#define LEAST 720u    /* 15 us, the MP3397's shortest pulse */

static TIM_HandleTypeDef htim1 = {.Instance = TIM1, .Init = {.Prescaler = 0, .Period = PERIOD - 1}};
static ADC_HandleTypeDef hadc = {.Channel = 0};
static volatile uint32_t setting; /* 0 to 4095 */

/* Once a period, move the lightness towards the setting. */
void HAL_TIM_PeriodElapsedCallback(TIM_HandleTypeDef *htim)
{
    static uint32_t level;
    const uint32_t goal = setting;
    level = level + 16 < goal ? level + 16 : level > goal + 16 ? level - 16 : goal;
    const uint64_t root = level + 655; /* the light is the cube of L* + 16 */
    const uint32_t compare = (uint32_t)(PERIOD * root * root * root / (4750ull * 4750 * 4750));
    __HAL_TIM_SET_COMPARE(htim, TIM_CHANNEL_1, !level ? 0 : compare < LEAST ? LEAST : compare);
}

int main(void)
{
    GPIO_InitTypeDef enable = {.Pin = GPIO_PIN_1, .Mode = GPIO_MODE_OUTPUT_PP};
    HAL_GPIO_Init(GPIOB, &enable);
    HAL_TIM_PWM_Start(&htim1, TIM_CHANNEL_1);
    HAL_TIM_Base_Start_IT(&htim1);
    for (;;) {
        setting = HAL_ADC_GetValue(&hadc);
        HAL_Delay(3);
        HAL_GPIO_WritePin(GPIOB, GPIO_PIN_1, setting > 0);
    }
}
